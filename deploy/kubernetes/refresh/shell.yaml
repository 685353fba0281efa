# A pod in which to run commands on the prepared folder: the first `prepare` and `load`, a
# `rollback`, an `erase`. Scale it to 1 for that, and back to 0, so that the CronJob gets the volume.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: assort-stream-shell
spec:
  replicas: 0
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: assort-stream
      app.kubernetes.io/component: shell
  template:
    metadata:
      labels:
        app.kubernetes.io/name: assort-stream
        app.kubernetes.io/component: shell
    spec:
      terminationGracePeriodSeconds: 1
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: shell
          image: assort-stream-offline
          command: [sleep, infinity]
          envFrom:
            - configMapRef:
                name: assort-stream
            - secretRef:
                name: assort-stream-credentials
          resources: # size these to your order history
            requests:
              cpu: "1"
              memory: 2Gi
            limits:
              memory: 4Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: shop, mountPath: /shop}
            - {name: cache, mountPath: /var/lib/assort-stream}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: shop, persistentVolumeClaim: {claimName: assort-stream-shop}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
