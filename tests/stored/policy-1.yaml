# Every key of format 1, for the textbook fixture.
uplift: 1
channels:
  - {name: main, public: false}
  - {name: preview, branch: beta, tags: ["v*-beta.*"]}
  - {name: store, tags_only: true}
streams:
  - name: store
    layout: classes
    dir: src/notes/migrations
    more_dirs: []
    prefix: MigrationTo
    registry: src/notes/migrations/Migrations.java
    guard: oldVersion
    constant: {file: src/notes/Schema.java, name: DB_VERSION}
    schema: src/notes/Schema.java
    schema_function: createFromScratch
    tests: test
    step: 10
    recreate_below: 2
    history_begins: v1.0.0
    runner: {lower: skipped, gaps: fine, unknown: ignored, checksum: none, ignores_existing: false}
    require_down: false
    header: [Author]
    template: "class {class} {}"
    regenerate: make
history_begins: v1.0.0
freeze: merged
stale_after_days: 30
rules: {no-test: off}
waivers:
  - {rule: shipped-edited, stream: store, version: 5, content: 0123456789abcdef, reason: An example.}
