# The HTTP API, at http://assort-stream-api:8000. It goes on top of base or keda, and takes
# ASSORT_API_TOKEN from the Secret assort-stream-credentials.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - service.yaml
patches:
  - path: worker.yaml
