apiVersion: v2
name: hasdash
description: A reverse proxy that serves OIPF HAS catalogs as MPEG-DASH, and DASH as HAS
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
annotations:
  licenses: Apache-2.0
