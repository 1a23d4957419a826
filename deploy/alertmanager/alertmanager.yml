# Copy to /etc/prometheus/alertmanager.yml, and switchmon.tmpl beside it. Then put your own receiver in.
templates:
  - switchmon.tmpl

route:
  receiver: maintainers
  # One message for each site, which is a label that prometheus.yml gives to its boxes.
  group_by: [site]
  group_wait: 30s
  group_interval: 5m
  # An alarm that nobody has acknowledged is told again after this long.
  repeat_interval: 4h
  routes:
    - matchers: ['alertname="SwitchAcknowledged"']
      receiver: nobody

# An acknowledged alarm goes on firing, so it is never reported as resolved. It is only kept quiet.
inhibit_rules:
  - source_matchers: ['alertname="SwitchAcknowledged"']
    target_matchers: ['alertname=~"SwitchCritical|SwitchWarning|SwitchNewCause"']
    equal: [instance, switch, kind]
  # That a switch is unknown goes without saying, if its box or its sensor is reported.
  - source_matchers: ['alertname="SwitchmonDown"']
    target_matchers: ['alertname="SwitchUnknown"']
    equal: [instance]
  - source_matchers: ['alertname="SwitchWarning"', 'kind=~"sensor|silent"']
    target_matchers: ['alertname="SwitchUnknown"']
    equal: [instance, switch]

receivers:
  - name: nobody
  - name: maintainers
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: true
    #email_configs:
    #  - to: maintainers@example.org
    #    from: switchmon@example.org
    #    smarthost: mail.example.org:587
    #    send_resolved: true
    #    headers: {Subject: '{{ template "switchmon.title" . }}'}
    #    text: '{{ template "switchmon.text" . }}'
    #    html: ''
