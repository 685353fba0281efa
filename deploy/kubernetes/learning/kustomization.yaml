# The base has the learner. This component adds nothing, and is kept for overlays that list it.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
labels:
  - pairs: {}
