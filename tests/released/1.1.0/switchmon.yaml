version: 2
mqtt:
  host: 127.0.0.1
  port: 1883
  protocol: "5"
  transport: tcp
  websocket_path: /mqtt
  prefix: switchmon
  switches: ["+"]
  keepalive_s: 30
  session_expiry_s: 2592000
  reconnect_max_s: 10
  watch_uplink: true
http:
  host: 127.0.0.1
  port: 9855
state_dir: state
models:
  - path: model.json
    switches: ["*"]
monitor:
  warmup_throws: 12
  tolerance: 1.0
  gross: 2.0
  repeat: 3
  repeat_within: 6
  clear_after: 5
  confidence: 0.98
  drift_percent: 10
  limit_percent: 30
  silent_after_s: 172800
  expected_switches: []
  maintenance: []
  stream_quiet_s: 1.0
  stream_longest_s: 60
  stream_unused_s: 604800
commands: false
storage:
  keep_days: 400
  max_mb: 1000
limits:
  payload_bytes: 524288
  samples: 20000
  switches: 1000
