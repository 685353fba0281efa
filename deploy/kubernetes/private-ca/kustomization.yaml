# For brokers whose certificates a private authority signed. It goes on top of base or keda, and
# takes the authority's certificate from ca.crt in the Secret assort-stream-kafka-ca.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configMapGenerator:
  - name: assort-stream
    behavior: merge
    literals:
      - ASSORT_KAFKA_CA_FILE=/etc/kafka-ca/ca.crt
patches:
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: assort-stream}
      spec:
        template:
          spec:
            containers:
              - name: worker
                volumeMounts: [{name: kafka-ca, mountPath: /etc/kafka-ca, readOnly: true}]
            volumes: [{name: kafka-ca, secret: {secretName: assort-stream-kafka-ca}}]
  - patch: |-
      apiVersion: batch/v1
      kind: Job
      metadata: {name: assort-stream-topics}
      spec:
        template:
          spec:
            containers:
              - name: topics
                volumeMounts: [{name: kafka-ca, mountPath: /etc/kafka-ca, readOnly: true}]
            volumes: [{name: kafka-ca, secret: {secretName: assort-stream-kafka-ca}}]
  # With a target, a patch may match nothing. List ../learning before this component.
  - target: {kind: Deployment, name: assort-stream-learner}
    patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: assort-stream-learner}
      spec:
        template:
          spec:
            containers:
              - name: learner
                volumeMounts: [{name: kafka-ca, mountPath: /etc/kafka-ca, readOnly: true}]
            volumes: [{name: kafka-ca, secret: {secretName: assort-stream-kafka-ca}}]
  # KEDA asks the brokers for the lag from its own pod. Without this it never scales.
  - target: {kind: TriggerAuthentication, name: assort-stream}
    patch: |-
      - op: add
        path: /spec/secretTargetRef/-
        value: {parameter: ca, name: assort-stream-kafka-ca, key: ca.crt}
