# The origin's URL, or s3://BUCKET/PREFIX. It is the one value that is required, unless `routes` name their own.
origin: ""
# Other names under which the manifests address the origin.
aliases: []
# dash, dash-split, dece, has, has-joined, hls, hls-ts or source, for requests that name none. It
# applies to every route that has no `format` of its own.
format: dash
# Further keys for the origin's route, as in docs/configuration.md. For example:
#   route:
#     carry_params: [token]
#     plugin: [{name: filter}, {file: phones.rhai}]
route: {}
# Whole routes, which are tried before the origin's.
routes: []
# The networks of the gateways in front, such as 10.0.0.0/8. Their word is taken for a viewer's address.
trustedGateways: []
# Scripts by file name, for a route's `plugin` list.
plugins: {}
# ConfigMaps of your own with more scripts, which appear beside those.
pluginConfigMaps: []

# Push an image to a registry of your own, as docs/kubernetes.md shows, and name it here.
image:
  repository: hasdash
  # The chart's appVersion if empty.
  tag: ""
  # Whether to run the variant with ffmpeg, whose tag ends in -ffmpeg. A route's `transcode` needs it.
  ffmpeg: false
  # Such as sha256:0f1e..., which pins the image whatever becomes of its tag.
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

replicas: 2

# Threads follow the CPU limit, or else the request. The cache takes `cachePercent` of the memory
# limit, and bytes in flight an eighth; the rest is for connections and conversions.
resources:
  requests: {cpu: 500m, memory: 1Gi}
  limits: {cpu: "2", memory: 1Gi}
cachePercent: 60

# For a route's `transcode`. Each job takes a core and 100 to 300 MiB, so lower `cachePercent` to leave that.
ffmpeg:
  # How many may run at a time in a pod. If 0, as many as it has threads.
  jobs: 0
  timeout: 15s

# A volume for each pod's cache on disk, of which the cache takes nine tenths. It outlives a restart of
# the container, and ends with the pod.
diskCache:
  enabled: false
  size: 20Gi
  # The volume is claimed from this class. If empty, it is an emptyDir on the node's own disk.
  storageClass: ""

# After SIGTERM a pod serves for `drainSeconds`, and then has `finishSeconds` for replies under way.
drainSeconds: 5
finishSeconds: 30

log:
  level: info
  access: false

# Secrets are referred to, never copied into the release.
secrets:
  # The token for purging and the inspector. Without one, both are refused.
  adminToken: {name: "", key: token}
  # The secrets that sign derived URLs, with commas between them. The first signs, and all are accepted.
  urlSecrets: {name: "", key: secrets}
  # A Secret with the certificates to trust for origins; it appears as ca.pem, for a route's `ca_file`.
  originCa: {name: "", key: ca.crt}
  # A Secret with a bucket's AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, under those keys. A role needs none.
  s3: {name: ""}
# More variables, such as OTEL_* or the ${NAME}s in a route's `headers`.
env: []
envFrom: []

# For an origin in a bucket. See docs/buckets.md.
s3:
  region: ""
  # The URL of a store other than AWS's.
  endpoint: ""
  # Whether to take the node's role from the instance metadata service.
  instanceMetadata: false

# For players. The admin port has a Service of its own, which is always ClusterIP.
service:
  type: ClusterIP
  port: 80
  annotations: {}

# HAProxy in front of the replicas, which sends each title to one of them, so that their caches add up.
gateway:
  enabled: false
  # The networks that pods get their addresses from, such as 10.244.0.0/16. It is required, since the replicas have to
  # take the gateway's word for a viewer's address. Turn `networkPolicy` on, or they take any pod's.
  podNetworks: []
  # How many parts of a path name its title: 1 for /film/manifest.mpd, and 3 for /catchup/2011/film/manifest.mpd.
  titleDepth: 1
  # A title gets one more replica for each so many requests a second at one gateway.
  spillAbove: 200
  replicas: 2
  # Version 3.0 or later.
  image: haproxy:3.0
  # For each gateway. A connection takes two descriptors, and up to 100 KiB.
  maxConnections: 8000
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {memory: 1Gi}
  # The most replicas of hasdash that are used.
  maxReplicas: 64
  clusterDomain: cluster.local
  # Such as 169.254.20.10:53. If empty, the pod's own.
  nameserver: ""

# A second port for players, with TLS and HTTP/2. A renewed certificate is picked up without a restart.
tls:
  # A Secret of type kubernetes.io/tls. If empty, there is no such port.
  secretName: ""
  port: 443

# hasdash never calls the Kubernetes API, and gets no token for it. An account is for what else goes by
# one, such as a bucket's role, a mesh's identity or a registry's credentials.
serviceAccount:
  create: false
  # If empty, the release's name when one is created, and else the namespace's default account.
  name: ""
  annotations: {}

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# Pods spread over these where they can.
spreadOver: [topology.kubernetes.io/zone, kubernetes.io/hostname]
podAnnotations: {}
nodeSelector: {}
tolerations: []

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 10
  cpuPercent: 70

ingress:
  enabled: false
  className: ""
  annotations: {}
  hosts: []
  tls: []

httpRoute:
  enabled: false
  parentRefs: []
  hostnames: []

# Peers are NetworkPolicyPeers. An empty `clients` admits everyone to the players' port, an empty
# `admin` admits the release's own namespace to the admin port, and an empty `egress` limits nothing.
networkPolicy:
  enabled: false
  clients: []
  admin: []
  # NetworkPolicyEgressRules for the origins. DNS is added, and so are the other replicas' admin ports.
  egress: []

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# The alerts in monitoring/alerts.yaml, for what the ServiceMonitor scrapes.
prometheusRule:
  enabled: false
  labels: {}

# monitoring/dashboard.json in a ConfigMap, for Grafana's sidecar. One release's dashboard shows them all.
grafanaDashboard:
  enabled: false
  # The labels that the sidecar looks for. If empty, grafana_dashboard: "1".
  labels: {}
