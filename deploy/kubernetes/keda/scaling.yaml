apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: assort-stream
spec:
  scaleTargetRef:
    name: assort-stream
  minReplicaCount: 2 # never zero: a customer cannot wait for a worker to start
  maxReplicaCount: 12 # the sessions topic's partitions; further workers would serve only HTTP
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Give new pods the time to replay the catalogue before asking for more.
        scaleUp:
          policies:
            - {type: Percent, value: 100, periodSeconds: 120}
        # Each one that leaves costs a rebalance, so let them go one at a time.
        scaleDown:
          stabilizationWindowSeconds: 900
          policies:
            - {type: Pods, value: 1, periodSeconds: 300}
  triggers: # whichever asks for more workers wins
    # Requests over HTTP leave no lag. A process can use one core, which is what a pod requests.
    - type: cpu
      metricType: Utilization
      metadata:
        value: "60"
    - type: kafka
      metadata:
        bootstrapServersFromEnv: ASSORT_KAFKA_BOOTSTRAP
        consumerGroup: assort.workers
        topic: assort.sessions
        lagThreshold: "1000" # for each worker: two full batches
        offsetResetPolicy: earliest
        sasl: scram_sha512
        tls: enable
      authenticationRef:
        name: assort-stream
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: assort-stream
spec:
  secretTargetRef:
    - {parameter: username, name: assort-stream-credentials, key: ASSORT_KAFKA_USERNAME}
    - {parameter: password, name: assort-stream-credentials, key: ASSORT_KAFKA_PASSWORD}
