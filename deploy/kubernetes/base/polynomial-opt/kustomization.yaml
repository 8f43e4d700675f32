apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../solver]
nameSuffix: -polynomial-opt
labels:
  - pairs: {app.kubernetes.io/name: modtop-polynomial-opt}
    includeSelectors: true
images:
  - {name: modtop-solver, newName: modtop-polynomial-opt}
