apiVersion: apps/v1
kind: Deployment
metadata:
  name: assort-stream
spec:
  template:
    spec:
      terminationGracePeriodSeconds: 65
      containers:
        - name: worker
          env:
            - {name: ASSORT_API_HOST, value: 0.0.0.0}
            - {name: ASSORT_API_PORT, value: "8000"}
            # A Service balances only new connections, so a new pod would get no busy client.
            - {name: ASSORT_API_CONNECTION_SECONDS, value: "60"}
            - name: ASSORT_API_TOKEN
              valueFrom:
                secretKeyRef: {name: assort-stream-credentials, key: ASSORT_API_TOKEN}
          ports:
            - name: api
              containerPort: 8000
          # The API's own route. The worker's fails while Kafka is down, which would take every
          # pod out of the Service although each can still answer.
          readinessProbe:
            httpGet: {path: /readyz, port: api}
          # Connections keep coming for a moment after a pod is told to stop.
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
