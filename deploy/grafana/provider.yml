apiVersion: 1
providers:
  - name: assort-stream
    type: file
    options:
      path: /etc/grafana/dashboards
