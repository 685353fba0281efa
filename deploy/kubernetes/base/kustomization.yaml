apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - topics.yaml
  - worker.yaml
  - learner.yaml
  - disruption-budget.yaml
images:
  - name: assort-stream
    newTag: 0.3.0
# Its name carries a hash, so a changed setting restarts the workers.
configMapGenerator:
  - name: assort-stream
    literals:
      - ASSORT_KAFKA_BOOTSTRAP=kafka.example.com:9093
      - ASSORT_KAFKA_SECURITY_PROTOCOL=SASL_SSL
      - ASSORT_KAFKA_SASL_MECHANISM=SCRAM-SHA-512
      - ASSORT_PREFIX=assort
      - ASSORT_DELIVERY=at-least-once
