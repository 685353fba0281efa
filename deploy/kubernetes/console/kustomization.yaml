# The read-only console. It goes on top of base or keda, and takes ASSORT_CONSOLE_TOKEN from the
# Secret assort-stream-credentials. Open it with:
#   kubectl port-forward service/assort-stream-console 8070
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - console.yaml
images:
  - name: assort-stream
    newTag: 0.3.0
