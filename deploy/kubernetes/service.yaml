apiVersion: v1
kind: Service
metadata:
  name: netshift
  labels: {app.kubernetes.io/name: netshift}
spec:
  # Each worker serves only its own streams, so there is nothing to balance: scrape every address.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: netshift}
  ports:
    - {name: http, port: 9464, targetPort: http}
