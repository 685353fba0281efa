apiVersion: batch/v1
kind: Job
metadata:
  name: assort-stream-topics
spec:
  # A Job cannot be changed, so it must be gone before the next version is applied.
  ttlSecondsAfterFinished: 60
  template:
    metadata:
      labels:
        app.kubernetes.io/name: assort-stream
        app.kubernetes.io/component: topics
    spec:
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: topics
          image: assort-stream
          args: [topics, create, --partitions, "12"]
          envFrom:
            - configMapRef:
                name: assort-stream
            - secretRef:
                name: assort-stream-credentials
          resources:
            requests:
              cpu: 100m
              memory: 256Mi
            limits:
              memory: 256Mi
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
          emptyDir: {}
