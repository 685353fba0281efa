apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
  - scaling.yaml
patches:
  # Or each apply would undo KEDA's choice.
  - target: {kind: Deployment, name: assort-stream}
    patch: |-
      - op: remove
        path: /spec/replicas
