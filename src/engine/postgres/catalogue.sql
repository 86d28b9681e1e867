-- Names are written relative to this path, whatever a migration has set.
SET LOCAL search_path = pg_catalog, public;

WITH space AS (
    SELECT oid, nspname, CASE nspname WHEN 'public' THEN '' ELSE nspname || '.' END AS prefix
    FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'
),
-- An extension stands for its members, and a type for the functions that come with it.
member AS (
    SELECT objid FROM pg_depend WHERE deptype = 'e' OR (deptype = 'i' AND classid = 'pg_proc'::regclass)
),
relation AS (
    SELECT c.oid, relkind, relpersistence, relrowsecurity, relpartbound, prefix || relname AS name
    FROM pg_class c JOIN space ON space.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'f', 'v', 'm', 'S', 'c') AND c.oid NOT IN (SELECT objid FROM member)
),
own_table AS (SELECT * FROM relation WHERE relkind IN ('r', 'p', 'f')),
-- A column's own sequence keeps its name when the table is renamed, so it goes by the column.
owned AS (
    SELECT objid, refobjid, refobjsubid, attname
    FROM pg_depend JOIN pg_sequence ON seqrelid = objid JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid)
    WHERE classid = 'pg_class'::regclass AND refclassid = 'pg_class'::regclass AND deptype IN ('a', 'i')
),
own_type AS (
    SELECT t.*, prefix || typname AS name FROM pg_type t JOIN space ON space.oid = typnamespace
    WHERE typtype IN ('e', 'd', 'r') AND t.oid NOT IN (SELECT objid FROM member)
)

SELECT name::text, 'table', name::text,
    concat_ws(' ', 'table', name, CASE relpersistence WHEN 'u' THEN 'UNLOGGED' END,
        CASE WHEN relrowsecurity THEN 'ROW LEVEL SECURITY' END,
        'PARTITION BY ' || pg_get_partkeydef(oid), pg_get_expr(relpartbound, oid)),
    ''
FROM own_table

UNION ALL
SELECT t.name, 'column', attname,
    concat_ws(' ', 'column', t.name || '.' || attname, upper(format_type(atttypid, atttypmod)),
        (SELECT 'COLLATE ' || collname FROM pg_collation WHERE oid = attcollation AND collname <> 'default'),
        CASE WHEN attnotnull THEN 'NOT NULL' END,
        CASE attidentity WHEN 'a' THEN 'ALWAYS AS IDENTITY' WHEN 'd' THEN 'AS IDENTITY' END,
        CASE WHEN attgenerated <> '' THEN 'GENERATED' END,
        CASE WHEN place = 1 THEN 'PRIMARY KEY' WHEN place > 1 THEN 'PRIMARY KEY part ' || place END),
    ''
FROM own_table t JOIN pg_attribute ON attrelid = t.oid
    LEFT JOIN pg_constraint ON conrelid = t.oid AND contype = 'p', array_position(conkey, attnum) AS place
WHERE attnum > 0 AND NOT attisdropped

UNION ALL
SELECT t.name, 'default', a.attname,
    format('default %s.%s = %s', t.name, a.attname,
        CASE WHEN value = format('nextval(%L::regclass)', owned.objid::regclass) THEN 'its own sequence' ELSE value END),
    ''
FROM own_table t JOIN pg_attrdef ON adrelid = t.oid JOIN pg_attribute a ON (attrelid, attnum) = (adrelid, adnum)
    LEFT JOIN owned ON (refobjid, refobjsubid) = (adrelid, adnum), pg_get_expr(adbin, adrelid, true) AS value
WHERE value !~ '^NULL(::[a-z ]+)?$'

-- Constraints go without their names, which the server makes up from the names of the day.
UNION ALL
SELECT t.name, 'constraint', '', t.name || ' ' || pg_get_constraintdef(c.oid, true), ''
FROM own_table t JOIN pg_constraint c ON conrelid = t.oid WHERE contype IN ('c', 'u', 'x')

UNION ALL
SELECT t.name, 'foreign key', coalesce(parent.name, confrelid::regclass::text),
    format('foreign key %s %s', t.name, replace(replace(substr(pg_get_constraintdef(c.oid, true), 13), 'REFERENCES', '->'), '"', '')),
    ''
FROM own_table t JOIN pg_constraint c ON conrelid = t.oid LEFT JOIN relation parent ON parent.oid = confrelid
WHERE contype = 'f'

UNION ALL
SELECT t.name, 'index', relname, substr(pg_get_indexdef(indexrelid, 0, true), 8), ''
FROM relation t JOIN pg_index ON indrelid = t.oid JOIN pg_class i ON i.oid = indexrelid
WHERE NOT relispartition AND indexrelid NOT IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u', 'x'))

UNION ALL
SELECT t.name, 'trigger', tgname,
    substr(pg_get_triggerdef(g.oid, true), 8) || CASE tgenabled WHEN 'D' THEN ' DISABLED' ELSE '' END, ''
FROM relation t JOIN pg_trigger g ON tgrelid = t.oid WHERE NOT tgisinternal

UNION ALL
SELECT name, 'view', name, CASE relkind WHEN 'm' THEN 'materialized view ' ELSE 'view ' END || name, pg_get_viewdef(oid, true)
FROM relation WHERE relkind IN ('v', 'm')

UNION ALL
SELECT t.name, 'policy', polname,
    concat_ws(' ', 'policy', polname, 'on', t.name, 'for', polcmd, CASE WHEN NOT polpermissive THEN 'RESTRICTIVE' END,
        'USING ' || pg_get_expr(polqual, polrelid, true), 'WITH CHECK ' || pg_get_expr(polwithcheck, polrelid, true)),
    ''
FROM own_table t JOIN pg_policy ON polrelid = t.oid

UNION ALL
SELECT coalesce(t.name, s.name), 'sequence', '',
    format('sequence %s %s start %s increment %s from %s to %s%s', coalesce('of ' || t.name || '.' || attname, s.name),
        seqtypid::regtype, seqstart, seqincrement, seqmin, seqmax, CASE WHEN seqcycle THEN ' CYCLE' END),
    ''
FROM relation s JOIN pg_sequence ON seqrelid = s.oid
    LEFT JOIN owned ON objid = s.oid LEFT JOIN relation t ON t.oid = refobjid

UNION ALL
SELECT '', 'function', proname,
    concat_ws(' ', format('function %s%s(%s)', prefix, proname, pg_get_function_arguments(p.oid)),
        'returns ' || pg_get_function_result(p.oid), 'language', lanname,
        CASE provolatile WHEN 'i' THEN 'IMMUTABLE' WHEN 's' THEN 'STABLE' END, CASE WHEN proisstrict THEN 'STRICT' END,
        CASE WHEN prosecdef THEN 'SECURITY DEFINER' END, array_to_string(proconfig, ' ')),
    CASE prosrc WHEN '' THEN pg_get_functiondef(p.oid) ELSE prosrc END
FROM pg_proc p JOIN space ON space.oid = pronamespace JOIN pg_language l ON l.oid = prolang
WHERE p.oid NOT IN (SELECT objid FROM member)

UNION ALL
SELECT '', 'type', name,
    CASE typtype
        WHEN 'e' THEN format('enum %s (%s)', name,
            (SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid))
        WHEN 'r' THEN format('range %s of %s', name, (SELECT rngsubtype::regtype FROM pg_range WHERE rngtypid = t.oid))
        ELSE concat_ws(' ', 'domain', name, format_type(typbasetype, typtypmod), CASE WHEN typnotnull THEN 'NOT NULL' END,
            'DEFAULT ' || typdefault,
            (SELECT string_agg(rule, ' ' ORDER BY rule) FROM pg_constraint c, pg_get_constraintdef(c.oid, true) AS rule
                WHERE contypid = t.oid))
    END,
    ''
FROM own_type t

UNION ALL
SELECT '', 'type', name,
    format('type %s (%s)', name, (SELECT string_agg(attname || ' ' || format_type(atttypid, atttypmod), ', ' ORDER BY attnum)
        FROM pg_attribute WHERE attrelid = t.oid AND NOT attisdropped)),
    ''
FROM relation t WHERE relkind = 'c'

ORDER BY 1, 2, 4
