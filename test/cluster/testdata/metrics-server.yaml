# The least that metrics-server needs in the test cluster. It is not fit for any other.
apiVersion: v1
kind: ServiceAccount
metadata: {name: metrics-server, namespace: kube-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: metrics-server}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: cluster-admin}
subjects:
  - {kind: ServiceAccount, name: metrics-server, namespace: kube-system}
---
apiVersion: v1
kind: Pod
metadata:
  name: metrics-server
  namespace: kube-system
  labels: {app: metrics-server}
spec:
  serviceAccountName: metrics-server
  nodeSelector: {kubernetes.io/hostname: n2}
  containers:
    - name: metrics-server
      image: IMAGE
      args:
        - --metric-resolution=15s # as its own manifests have it
        - --secure-port=8443
        - --cert-dir=/tmp
        - --kubelet-preferred-address-types=InternalIP
        - --kubelet-insecure-tls # the test kubelets sign their own certificates
      resources:
        requests: {cpu: 50m}
---
apiVersion: v1
kind: Service
metadata: {name: metrics-server, namespace: kube-system}
spec:
  selector: {app: metrics-server}
  ports:
    - {port: 443, targetPort: 8443}
---
apiVersion: apiregistration.k8s.io/v1
kind: APIService
metadata: {name: v1beta1.metrics.k8s.io}
spec:
  group: metrics.k8s.io
  version: v1beta1
  groupPriorityMinimum: 100
  versionPriority: 100
  service: {name: metrics-server, namespace: kube-system}
  insecureSkipTLSVerify: true
