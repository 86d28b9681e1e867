//! What the tables of a database accept, read from its catalogue.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::connection::Fault;
use crate::engine::dialect::Dialect;
use crate::engine::sandbox::Sandbox;
use crate::engine::schema::is_bookkeeping;

/// Each query gives the table's name in lower case first.
struct Queries {
    /// The table as SQL names it; the column, its type, whether it takes NULL, whether it has a default, an enum's label.
    columns: &'static str,
    /// SQL that holds the table's checks.
    checks: &'static str,
    /// A unique key and each of its columns, in order.
    unique: &'static str,
    /// A foreign key's column, the parent, and the parent's column.
    references: &'static str,
}

const SQLITE: Queries = Queries {
    columns: "SELECT lower(t.name), '\"' || replace(t.name, '\"', '\"\"') || '\"', c.name, lower(c.type), \
        c.\"notnull\" = 0 AND c.pk = 0, c.dflt_value IS NOT NULL, '' \
        FROM pragma_table_list AS t, pragma_table_info(t.name) AS c \
        WHERE t.schema = 'main' AND t.type = 'table' AND substr(t.name, 1, 7) <> 'sqlite_'",
    checks: "SELECT lower(name), sql FROM sqlite_master WHERE type = 'table' AND sql LIKE '%check%'",
    unique: "SELECT lower(t.name), i.name, c.name, c.seqno \
        FROM sqlite_master AS t, pragma_index_list(t.name) AS i, pragma_index_info(i.name) AS c \
        WHERE t.type = 'table' AND t.rootpage > 0 AND i.\"unique\" \
        UNION ALL SELECT lower(t.name), '', c.name, c.pk FROM sqlite_master AS t, pragma_table_info(t.name) AS c \
        WHERE t.type = 'table' AND t.rootpage > 0 AND c.pk > 0 ORDER BY 4",
    references: "SELECT lower(t.name), k.\"from\", lower(k.\"table\"), \
        coalesce(k.\"to\", (SELECT name FROM pragma_table_info(k.\"table\") WHERE pk = k.seq + 1)) \
        FROM sqlite_master AS t, pragma_foreign_key_list(t.name) AS k WHERE t.type = 'table' AND t.rootpage > 0",
};

const POSTGRES: Queries = Queries {
    columns: "SELECT lower(t.relname), t.oid::regclass::text, a.attname::text, format_type(a.atttypid, a.atttypmod), \
        (NOT a.attnotnull)::int::text, a.atthasdef::int::text, \
        (SELECT quote_literal(enumlabel) FROM pg_enum WHERE enumtypid = a.atttypid ORDER BY enumsortorder LIMIT 1) \
        FROM pg_class t JOIN pg_namespace n ON n.oid = t.relnamespace JOIN pg_attribute a ON a.attrelid = t.oid \
        WHERE t.relkind IN ('r', 'p') AND NOT t.relispartition AND n.nspname !~ '^(pg_|information_schema$)' \
        AND a.attnum > 0 AND NOT a.attisdropped AND a.attgenerated = '' ORDER BY 2, a.attnum",
    checks: "SELECT lower(t.relname), pg_get_constraintdef(k.oid) \
        FROM pg_constraint k JOIN pg_class t ON t.oid = k.conrelid WHERE k.contype = 'c' ORDER BY k.conname",
    unique: "SELECT lower(t.relname), i.indexrelid::text, a.attname::text \
        FROM pg_index i JOIN pg_class t ON t.oid = i.indrelid \
        JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum = ANY (i.indkey) \
        WHERE i.indisunique AND t.relnamespace <> 'pg_catalog'::regnamespace ORDER BY a.attnum",
    references: "SELECT lower(t.relname), a.attname::text, lower(p.relname), b.attname::text \
        FROM pg_constraint k CROSS JOIN unnest(k.conkey, k.confkey) AS pair (own, other) \
        JOIN pg_class t ON t.oid = k.conrelid JOIN pg_class p ON p.oid = k.confrelid \
        JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum = pair.own \
        JOIN pg_attribute b ON b.attrelid = p.oid AND b.attnum = pair.other \
        WHERE k.contype = 'f' ORDER BY k.conname",
};

#[derive(Default)]
pub struct Table {
    pub sql_name: String,
    pub columns: Vec<Column>,
    pub checks: String,
}

#[derive(Default)]
pub struct Column {
    pub name: String,
    pub declared_type: String,
    pub takes_null: bool,
    pub has_default: bool,
    /// A literal of its type, where the type is a list of them.
    pub label: Option<String>,
    /// Whether it is the last column of a unique key, in which two rows that are otherwise alike must differ.
    pub tells_apart: bool,
    pub parent: Option<Parent>,
}

pub struct Parent {
    pub table: String,
    pub column: String,
}

/// By name, in lower case.
pub struct Tables(pub BTreeMap<String, Table>);

impl Tables {
    pub fn read(database: &Sandbox) -> Result<Self, Fault> {
        let queries = match database.options.engine.dialect() {
            Dialect::Sqlite => SQLITE,
            Dialect::Postgres => POSTGRES,
        };
        let mut tables = Self(BTreeMap::new());
        for row in database.rows(queries.columns)? {
            tables.add_column(&row);
        }
        for row in database.rows(queries.checks)? {
            if let Some(table) = tables.0.get_mut(&row[0]) {
                table.checks += &format!(" {}", row[1]);
            }
        }
        let unique = database.rows(queries.unique)?;
        let last_columns: BTreeMap<_, _> = unique.iter().map(|row| ((&row[0], &row[1]), &row[2])).collect();
        for ((table, _), column) in last_columns {
            if let Some(column) = tables.column(table, column) {
                column.tells_apart = true;
            }
        }
        for row in database.rows(queries.references)? {
            if let Some(column) = tables.column(&row[0], &row[1]) {
                column.parent = Some(Parent { table: row[2].clone(), column: row[3].clone() });
            }
        }
        Ok(tables)
    }

    fn add_column(&mut self, row: &[String]) {
        let [key, sql_name, name, declared_type, takes_null, has_default, label] = row else { return };
        if is_bookkeeping(key) {
            return;
        }
        let table = self.0.entry(key.clone()).or_insert(Table { sql_name: sql_name.clone(), ..Table::default() });
        // Of two tables with one name in different schemas, the first is filled.
        if table.sql_name == *sql_name {
            table.columns.push(Column {
                name: name.clone(),
                declared_type: declared_type.clone(),
                takes_null: takes_null == "1",
                has_default: has_default == "1",
                label: (!label.is_empty()).then(|| label.clone()),
                ..Column::default()
            });
        }
    }

    fn column(&mut self, table: &str, name: &str) -> Option<&mut Column> {
        self.0.get_mut(table)?.columns.iter_mut().find(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// The table after all that it refers to, directly or not.
    pub fn lineage<'t>(&'t self, table: &str) -> Vec<&'t str> {
        let mut order = Vec::new();
        self.visit(table, &mut BTreeSet::new(), &mut order);
        order
    }

    /// The named tables, those that refer to them, and the parents of both; parents first.
    pub fn around<'t>(&'t self, names: &BTreeSet<String>) -> Vec<&'t str> {
        let (mut seen, mut order) = (BTreeSet::new(), Vec::new());
        for table in self.0.keys() {
            if self.lineage(table).iter().any(|relative| names.contains(*relative)) {
                self.visit(table, &mut seen, &mut order);
            }
        }
        order
    }

    fn visit<'t>(&'t self, name: &str, seen: &mut BTreeSet<&'t str>, order: &mut Vec<&'t str>) {
        let Some((name, table)) = self.0.get_key_value(name) else { return };
        if seen.insert(name) {
            for parent in table.columns.iter().filter_map(|column| column.parent.as_ref()) {
                self.visit(&parent.table, seen, order);
            }
            order.push(name);
        }
    }
}
