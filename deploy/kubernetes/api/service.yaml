apiVersion: v1
kind: Service
metadata:
  name: assort-stream-api
spec:
  selector:
    app.kubernetes.io/name: assort-stream
    app.kubernetes.io/component: worker
  ports:
    - name: api
      port: 8000
      targetPort: api
      appProtocol: http
