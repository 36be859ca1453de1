apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, disruption-budget.yaml, dashboard.yaml]
images:
  - name: netshift
    newName: netshift # where you pushed the image
    newTag: 0.2.0
# The generated name holds a hash of the file, so an edit replaces all workers at once.
configMapGenerator:
  - name: netshift
    files: [netshift.toml]
