# The prepared folder. Its order history outlives the feedback topic's, so back it up.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: assort-stream-shop
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
