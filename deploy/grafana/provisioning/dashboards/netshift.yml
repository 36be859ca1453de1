apiVersion: 1
providers:
  - name: netshift
    type: file
    options:
      path: /etc/grafana/dashboards
