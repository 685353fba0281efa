# A nightly `refresh`, with a volume for the shop's prepared folder. It goes on top of base or keda,
# and uses the image that the Dockerfile's `offline` target makes.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - volume.yaml
  - refresh.yaml
  - shell.yaml
images:
  - name: assort-stream-offline
    newTag: 0.3.0
