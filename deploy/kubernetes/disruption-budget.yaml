apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: netshift
  labels: {app.kubernetes.io/name: netshift}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: netshift}
