# An annotated policy. It is valid for thunderbird/thunderbird-android:
#
#     uplift -C thunderbird-android --policy policy.yaml status
#
# Put your own in .uplift/policy.yaml; `uplift init` writes a first one. Only `uplift` is required, and whatever is
# left out is detected. docs/policy.md lists every key.

# The format version of this file.
uplift: 1

# The train, in the direction that code travels. Every channel but the first is public.
channels:
  - name: main
  - name: beta
    # Without globs, pre-release tags are beta's builds and the other version tags are release's.
    tags: ["THUNDERBIRD_*b*", "K9MAIL_*b*"]
  - name: release

streams:
  # The mail store.
  - name: storage
    layout: classes
    # Paths are as on the first channel. Older builds are followed through folder moves.
    dir: legacy/storage/src/main/java/com/fsck/k9/storage/migrations
    # The class name up to the number. Other files in the folder are helpers.
    prefix: MigrationTo
    # The file with `if (oldVersion < 91) MigrationTo91(db).addAccountIdColumn()`.
    registry: legacy/storage/src/main/java/com/fsck/k9/storage/migrations/Migrations.kt
    guard: oldVersion
    constant:
      file: legacy/storage/src/main/java/com/fsck/k9/storage/StoreSchemaDefinition.java
      name: DB_VERSION
    # What a fresh install runs instead of the migrations.
    schema: legacy/storage/src/main/java/com/fsck/k9/storage/StoreSchemaDefinition.java
    schema_function: dbCreateDatabaseFromScratch
    # Older databases are dropped and created again, so no upgrade starts below this.
    recreate_below: 61

  # The settings. The constant has the same name, in another file.
  - name: preferences
    layout: classes
    dir: legacy/storage/src/main/java/com/fsck/k9/preferences/migration
    prefix: StorageMigrationTo
    registry: legacy/storage/src/main/java/com/fsck/k9/preferences/migration/StorageMigrations.kt
    constant:
      file: legacy/storage/src/main/java/com/fsck/k9/preferences/K9StoragePersister.java
      name: DB_VERSION

# `merged` would forbid edits to a migration as soon as it is on main.
freeze: shipped

# Any rule can be error, warning, note or off.
rules:
  no-test: warning

# A waiver accepts one finding for as long as the migration stays as it is. The finding prints its `content`.
# waivers:
#   - rule: shipped-removed
#     stream: storage
#     version: 77
#     content: 0123456789abcdef
#     reason: 78 does the same for every folder.
