# A learner, for placements that learn or split. List it under `components` in your overlay.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - learner.yaml
images:
  - name: assort-stream
    newTag: 0.2.0
