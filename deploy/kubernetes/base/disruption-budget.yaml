apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: assort-stream
spec:
  maxUnavailable: 1
  # An outage of Kafka makes every worker unready, and that should not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: assort-stream
      app.kubernetes.io/component: worker
