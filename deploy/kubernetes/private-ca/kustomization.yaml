# For brokers whose certificates a private authority signed. It goes on top of base or keda, and
# takes the authority's certificate from ca.crt in the Secret assort-stream-kafka-ca.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configMapGenerator:
  - name: assort-stream
    behavior: merge
    literals:
      - ASSORT_KAFKA_CA_FILE=/etc/kafka-ca/ca.crt
# List this after the other components, so that it finds their pods too.
patches:
  - target: {kind: "Deployment|Job", name: "assort-stream(-topics|-learner|-console|-shell)?"}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: kafka-ca, mountPath: /etc/kafka-ca, readOnly: true}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-ca, secret: {secretName: assort-stream-kafka-ca}}
  - target: {kind: CronJob, name: assort-stream-refresh}
    patch: |-
      - op: add
        path: /spec/jobTemplate/spec/template/spec/containers/0/volumeMounts/-
        value: {name: kafka-ca, mountPath: /etc/kafka-ca, readOnly: true}
      - op: add
        path: /spec/jobTemplate/spec/template/spec/volumes/-
        value: {name: kafka-ca, secret: {secretName: assort-stream-kafka-ca}}
  # KEDA asks the brokers for the lag from its own pod. Without this it never scales.
  - target: {kind: TriggerAuthentication, name: assort-stream}
    patch: |-
      - op: add
        path: /spec/secretTargetRef/-
        value: {parameter: ca, name: assort-stream-kafka-ca, key: ca.crt}
