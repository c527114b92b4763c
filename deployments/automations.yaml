# The automations for a work pool, where no `fungp serve` watches for crashed and late runs. Prefect tries each message
# once. If the worker has FUNGP_NOTIFY or FUNGP_WEBHOOK, remove "fungp.*" below, or you get those alerts twice.
#
# 1. In the Prefect UI, under Blocks, create a notification block: e-mail, Slack, Teams or a custom webhook.
# 2. Put its id, which `prefect block ls` shows, in place of both runs of zeros below.
# 3. prefect automation create --from-file automations.yaml
automations:
  - name: "fungp: notify"
    trigger:
      type: event
      posture: Reactive
      expect: ["fungp.*", "prefect.flow-run.Crashed"]
      match_related:
        prefect.resource.role: flow
        prefect.resource.name: [fungp-fleet, fungp-run]
      for_each: [prefect.resource.id]
    actions:
      - type: send-notification
        block_document_id: 00000000-0000-0000-0000-000000000000
        subject: "{{ event.event }}"
        body: >-
          {{ event.payload.message or 'The run crashed: ' ~ event.resource['prefect.state-message'] }}{% if
          event.payload.report %} Report: {{ event.payload.report_url or event.payload.report }}{% endif %}

  # A dead worker takes no run, so there is no heartbeat to miss.
  - name: "fungp: notify of late runs"
    trigger:
      type: event
      posture: Proactive
      after: [prefect.flow-run.Late]
      expect: ["prefect.flow-run.*"]
      match:
        prefect.resource.id: "prefect.flow-run.*"
      match_related:
        prefect.resource.role: flow
        prefect.resource.name: [fungp-fleet, fungp-run]
      for_each: [prefect.resource.id]
      within: 900
    actions:
      - type: send-notification
        block_document_id: 00000000-0000-0000-0000-000000000000
        subject: prefect.flow-run.Late
        body: A run is over 15 minutes late, because no worker has taken it. Check the worker, or fungp serve.

  # A machine that dies cannot say so. A run sends a heartbeat every three minutes.
  - name: "fungp: mark dead runs as crashed"
    trigger:
      type: event
      posture: Proactive
      after: [prefect.flow-run.heartbeat]
      expect: ["prefect.flow-run.*"]
      match:
        prefect.resource.id: "prefect.flow-run.*"
      match_related:
        prefect.resource.role: flow
        prefect.resource.name: [fungp-fleet, fungp-run]
      for_each: [prefect.resource.id]
      within: 600
    actions:
      - type: change-flow-run-state
        state: CRASHED
        message: its heartbeats stopped.
