apiVersion: apps/v1
kind: Deployment
metadata:
  name: assort-stream-console
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: assort-stream
      app.kubernetes.io/component: console
  template:
    metadata:
      labels:
        app.kubernetes.io/name: assort-stream
        app.kubernetes.io/component: console
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: console
          image: assort-stream
          # Behind an Ingress, add: --allow-host, console.shop.example
          args: [console, --host, 0.0.0.0]
          envFrom:
            - configMapRef:
                name: assort-stream
            - secretRef:
                name: assort-stream-credentials
          ports:
            - name: console
              containerPort: 8070
          readinessProbe: # every page needs the token
            tcpSocket: {port: console}
            periodSeconds: 5
          resources: # it holds the whole catalogue, as a worker does
            requests:
              cpu: 100m
              memory: 1Gi
            limits:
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
            sizeLimit: 256Mi
---
apiVersion: v1
kind: Service
metadata:
  name: assort-stream-console
spec:
  selector:
    app.kubernetes.io/name: assort-stream
    app.kubernetes.io/component: console
  ports:
    - name: console
      port: 8070
      targetPort: console
      appProtocol: http
