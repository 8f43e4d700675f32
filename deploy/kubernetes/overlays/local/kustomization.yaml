# For a cluster on your own machine: small pods, a database inside, and no authentication.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: modtop
resources: [../../base, database.yaml]
configMapGenerator:
  - {name: modtop-solvers, behavior: merge, literals: [MODTOP_ALLOW_UNAUTHENTICATED=true]}
  - {name: modtop-coordinator, behavior: merge, literals: [MODTOP_ALLOW_UNAUTHENTICATED=true]}
patches:
  - target: {group: apps, labelSelector: "app.kubernetes.io/component in (solver, coordinator)"}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/imagePullPolicy, value: IfNotPresent}
      - {op: add, path: /spec/template/spec/containers/0/resources/requests, value: {cpu: 200m, memory: 384Mi}}
  - target: {kind: HorizontalPodAutoscaler}
    patch: |
      - {op: replace, path: /spec/maxReplicas, value: 2}
