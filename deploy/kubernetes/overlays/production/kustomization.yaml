# Two of everything, TLS and tokens for users, mutual TLS between services, and your own PostgreSQL.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: modtop
resources: [../../base]
replicas:
  - {name: modtop-coordinator, count: 2}
# Add `newName` to each, to say where you pushed it.
images:
  - {name: modtop-coordinator, newTag: 0.1.0}
  - {name: modtop-fe-assembly, newTag: 0.1.0}
  - {name: modtop-convex-design, newTag: 0.1.0}
  - {name: modtop-polynomial-opt, newTag: 0.1.0}
  - {name: modtop-tiling, newTag: 0.1.0}
  - {name: modtop-simp, newTag: 0.1.0}
configMapGenerator:
  - name: modtop-solvers
    behavior: merge
    literals:
      - MODTOP_TLS_CERT=/etc/modtop/tls/tls.crt
      - MODTOP_TLS_KEY=/etc/modtop/tls/tls.key
      - MODTOP_TLS_CLIENT_CA=/etc/modtop/tls/ca.crt
  - name: modtop-coordinator
    behavior: merge
    literals:
      - MODTOP_TLS_CERT=/etc/modtop/tls/tls.crt
      - MODTOP_TLS_KEY=/etc/modtop/tls/tls.key
      - MODTOP_TOKENS=/etc/modtop/tokens/tokens
      - MODTOP_SOLVER_TLS_CA=/etc/modtop/caller/ca.crt
      - MODTOP_SOLVER_TLS_CERT=/etc/modtop/caller/tls.crt
      - MODTOP_SOLVER_TLS_KEY=/etc/modtop/caller/tls.key
      - MODTOP_SOLVER_TLS_NAME=modtop-solver
      - MODTOP_KEEP_DAYS=90
patches:
  - {path: solvers.yaml, target: {kind: Deployment}}
  - path: coordinator.yaml
  - target: {kind: HorizontalPodAutoscaler}
    patch: |
      - {op: replace, path: /spec/minReplicas, value: 2}
      - {op: replace, path: /spec/maxReplicas, value: 20}
