# Mount deploy/grafana/provisioning on /etc/grafana/provisioning, and deploy/grafana/dashboards on the path below.
apiVersion: 1
providers:
  - name: meterbook
    folder: meterbook
    type: file
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards/meterbook
