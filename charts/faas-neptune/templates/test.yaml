apiVersion: v1
kind: Pod
{{ include "faas-neptune.metadata" (list . "neptune-test") }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  nodeSelector: {{ toJson .Values.agent.nodeSelector }}
  affinity: {{ toJson .Values.agent.affinity }}
  tolerations: {{ concat .Values.agent.tolerations .Values.functions.tolerations | default list | toJson }}
  {{- include "faas-neptune.podSecurity" . | nindent 2 }}
  containers:
    - name: check
      {{- include "faas-neptune.container" . | nindent 6 }}
      command: [neptune, cluster, check]
      env:
        {{- include "faas-neptune.env" . | nindent 8 }}
      {{- if .Values.basic_auth }}
      volumeMounts:
        - {name: login, mountPath: /etc/neptune/login, readOnly: true}
  volumes:
    - name: login
      secret: {secretName: basic-auth, defaultMode: 0440}
      {{- end }}
