apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../solver]
nameSuffix: -fe-assembly
labels:
  - pairs: {app.kubernetes.io/name: modtop-fe-assembly}
    includeSelectors: true
images:
  - {name: modtop-solver, newName: modtop-fe-assembly}
