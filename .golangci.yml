version: "2"
run:
  tests: true
  allow-serial-runners: true
linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocritic
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - usestdlibvars
  exclusions:
    presets: [std-error-handling, common-false-positives]
    rules:
      # Every Grafana provisions the classic dashboard format. Only the newest take its successor.
      - {linters: [staticcheck], text: "SA1019: .*grafana-foundation-sdk/go/dashboard\\."}
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    # The import rules of docs/architecture.md.
    depguard:
      rules:
        schema:
          files: ["${base-path}/schema/**"]
          list-mode: lax
          allow: [meterbook/schema]
          deny: [{pkg: meterbook/, desc: "schema may import nothing of ours"}]
        collector:
          files: ["${base-path}/collector/**"]
          list-mode: lax
          allow: [meterbook/schema, meterbook/collector]
          deny: [{pkg: meterbook/, desc: "collector may import only schema"}]
        archive:
          files: ["${base-path}/archive/**"]
          list-mode: lax
          allow: [meterbook/schema, meterbook/archive]
          deny: [{pkg: meterbook/, desc: "archive may import only schema"}]
        export:
          files: ["${base-path}/export/**"]
          list-mode: lax
          allow: [meterbook/schema, meterbook/export]
          deny: [{pkg: meterbook/, desc: "export may import only schema"}]
        schedules:
          files: ["${base-path}/schedules/**"]
          list-mode: lax
          allow: [meterbook/schema, meterbook/schedules]
          deny: [{pkg: meterbook/, desc: "schedules may import only schema"}]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
