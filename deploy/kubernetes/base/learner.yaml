apiVersion: apps/v1
kind: Deployment
metadata:
  name: assort-stream-learner
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: assort-stream
      app.kubernetes.io/component: learner
  template:
    metadata:
      labels:
        app.kubernetes.io/name: assort-stream
        app.kubernetes.io/component: learner
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
        prometheus.io/path: /metrics
    spec:
      automountServiceAccountToken: false
      # Or a Service named assort-http would set ASSORT_HTTP_PORT to a URL.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: learner
          image: assort-stream
          args: [learn]
          envFrom:
            - configMapRef:
                name: assort-stream
            - secretRef:
                name: assort-stream-credentials
          ports:
            - name: http
              containerPort: 8080
          # Fails only where a restart will help: never for an outage of Kafka or Redis.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # No traffic hangs on this. It holds a rollout until the new pod can learn.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests:
              cpu: 250m
              memory: 512Mi
            limits:
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: cache
              mountPath: /var/lib/assort-stream
      volumes:
        - name: cache
          emptyDir:
            sizeLimit: 256Mi
