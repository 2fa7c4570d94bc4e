# Has the Grafana of compose.yaml load the dashboard.
apiVersion: 1
providers:
  - name: pdvg
    type: file
    options:
      path: /etc/pdvg/dashboards
