# The least that the VPA needs in order to resize in place. It is not fit for any other
# cluster. Its periods are shortened, since by default it takes hours to act.
apiVersion: v1
kind: Pod
metadata: {name: vpa, namespace: kube-system}
spec:
  serviceAccountName: metrics-server
  nodeSelector: {kubernetes.io/hostname: n2}
  containers:
    - name: recommender
      image: RECOMMENDER
      args: [--recommender-interval=15s, --address=:8942]
    - name: updater
      image: UPDATER
      args:
        - --updater-interval=15s
        - --in-recommendation-bounds-eviction-lifetime-threshold=15s
        - --use-admission-controller-status=false
        - --in-place-skip-disruption-budget=true
        - --address=:8943
