apiVersion: apps/v1
kind: Deployment
metadata:
  name: assort-stream
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: assort-stream
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: assort-stream
        app.kubernetes.io/component: worker
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
        prometheus.io/path: /metrics
    spec:
      # With the broker down, a worker takes up to about 40 s to give up on its last batch.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      # Or a Service named assort-http would set ASSORT_HTTP_PORT to a URL.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: assort-stream
              app.kubernetes.io/component: worker
      containers:
        - name: worker
          image: assort-stream
          args: [worker]
          envFrom:
            - configMapRef:
                name: assort-stream
            - secretRef:
                name: assort-stream-credentials
          ports:
            - name: http
              containerPort: 8080
          # A new pod replays the catalogue first, and may be slow to answer meanwhile.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 36
          # Fails only where a restart will help: never for an outage of Kafka or Redis.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # No traffic hangs on this. It holds a rollout until the new pod can answer.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests:
              cpu: "1"
              memory: 1Gi
              ephemeral-storage: 1Gi
            limits: # none on CPU: an index build would throttle the serving loop
              memory: 2Gi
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
            sizeLimit: 8Gi
