apiVersion: 1
providers:
  - name: gptp-lab
    type: file
    options:
      path: /etc/grafana/dashboards
