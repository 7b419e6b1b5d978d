# A burstable workload for one of Kubernetes' autoscalers. Words in capitals are filled in.
apiVersion: apps/v1
kind: Deployment
metadata: {name: NAME, namespace: openfaas-fn}
spec:
  selector:
    matchLabels: {app: NAME}
  template:
    metadata:
      labels: {app: NAME}
    spec:
      nodeSelector: {kubernetes.io/hostname: n1}
      containers:
        - name: workload
          image: IMAGE
          resources:
            requests: {cpu: 100m, memory: 32Mi}
          env:
            - {name: last_cpu, value: "1"}
          readinessProbe:
            httpGet: {path: /_/health, port: 8080}
            periodSeconds: 2
            timeoutSeconds: 5
          # This gives kube-proxy time to stop sending to a pod that is going.
          lifecycle:
            preStop:
              sleep: {seconds: 3}
---
apiVersion: v1
kind: Service
metadata: {name: NAME, namespace: openfaas-fn}
spec:
  type: NodePort
  selector: {app: NAME}
  ports:
    - {port: 8080, nodePort: PORT}
