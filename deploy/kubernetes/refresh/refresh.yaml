apiVersion: batch/v1
kind: CronJob
metadata:
  name: assort-stream-refresh
spec:
  schedule: "0 3 * * *" # more often than the feedback topic's retention, or orders are missed
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 1 # a model that fails its check would fail it again
      activeDeadlineSeconds: 21600 # a job that hung would hold off every later one
      template:
        metadata:
          labels:
            app.kubernetes.io/name: assort-stream
            app.kubernetes.io/component: refresh
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: refresh
              image: assort-stream-offline
              args: [refresh, /shop/prepared]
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
