{{/*
Whether the operator is at least this version. Unless kuberayVersion says, its kinds do: RayCronJob came with 1.6.
They are read from discovery, which needs no rights. A chart that is rendered without a cluster sees none.
*/}}
{{- define "tfvol.operatorIs" -}}
{{- $root := index . 0 -}}
{{- $kinds := $root.Capabilities.APIVersions -}}
{{- $isOld := and ($kinds.Has "ray.io/v1/RayService") (not ($kinds.Has "ray.io/v1/RayCronJob")) -}}
{{- $version := $root.Values.kuberayVersion | default (ternary "1.5" "1.7" $isOld) | toString -}}
{{- if semverCompare (print ">=" (index . 1) "-0") $version }}true{{ end -}}
{{- end }}

{{/*
The Secret that holds Ray's token. This is empty if the operator is known to make one and to hand it to the pods.
That is preferred, because a tool that renders the chart with no `lookup` would get a new token each time.
*/}}
{{- define "tfvol.tokenSecret" -}}
{{- $own := lookup "v1" "Secret" .Release.Namespace (include "tfvol.name" .) | dig "metadata" "labels" "app.kubernetes.io/part-of" "" -}}
{{- $isKnown := or .Values.kuberayVersion (.Capabilities.APIVersions.Has "ray.io/v1/RayCronJob") -}}
{{- if .Values.auth.existingSecret -}}
{{- .Values.auth.existingSecret -}}
{{- else if or $own (not (and $isKnown (include "tfvol.operatorIs" (list . "1.6")))) -}}
{{- include "tfvol.name" . -}}
{{- end -}}
{{- end }}

{{/* For every container that talks to Ray. In this mode Ray does not start without a token, whatever the operator. */}}
{{- define "tfvol.tokenVariables" -}}
- {name: RAY_AUTH_MODE, value: token}
{{- with include "tfvol.tokenSecret" . }}
- name: RAY_AUTH_TOKEN
  valueFrom:
    secretKeyRef: {name: {{ quote . }}, key: auth_token}
{{- end }}
{{- end }}
