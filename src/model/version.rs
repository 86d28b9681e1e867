//! A migration's number.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::base::text::join;

const MOST_PARTS: usize = 6;

/// A plain or dotted number. Padding and trailing zeros do not count: 1 = 1.0 = 001.
#[derive(Clone, Copy, Default)]
pub struct Version {
    parts: [u64; MOST_PARTS],
    /// The index of the last part that was written, which is the one that counts up.
    last: u8,
    /// Where a date was written with hyphens.
    hyphens: Option<Grouping>,
}

/// The digits of a time to the second.
const TIME_DIGITS: usize = 14;

/// How the digits of a date are set apart, as in `2026-05-05-120000` and `2026_05_05_120000`.
#[derive(Clone, Copy)]
struct Grouping {
    digits: u8,
    /// A bit for each digit that a mark stands before.
    marks: u32,
}

impl Grouping {
    fn of(text: &str, mark: char) -> Option<Self> {
        let groups: Vec<&str> = text.split(mark).collect();
        let is_digits = |group: &&str| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit());
        let is_date = groups.len() > 2 && groups[0].len() == 4 && groups[1].len() == 2 && groups.iter().all(is_digits);
        if !is_date || text.len() > 28 {
            return None;
        }
        let add = |so_far: Self, group: &&str| Self {
            digits: so_far.digits + group.len() as u8,
            marks: so_far.marks | 1 << so_far.digits,
        };
        Some(groups.iter().fold(Self { digits: 0, marks: 0 }, add))
    }

    /// A date that has come to have a time is written with it.
    fn write(self, version: Version, mark: char) -> String {
        let (width, time) = (usize::from(self.digits), version.parts[0].to_string());
        let is_short = time.get(width..).is_some_and(|rest| rest.bytes().all(|digit| digit == b'0'));
        let digits = match width.checked_sub(TIME_DIGITS) {
            Some(more @ 1..) => format!("{time}{:0more$}", version.parts[1]),
            _ if is_short => time[..width].to_owned(),
            _ => time,
        };
        let marks = if width == 8 { self.marks | 1 << 8 } else { self.marks };
        let is_marked = |index: usize| index > 0 && marks.checked_shr(index as u32).is_some_and(|bits| bits & 1 == 1);
        digits
            .chars()
            .enumerate()
            .flat_map(|(index, digit)| is_marked(index).then_some(mark).into_iter().chain([digit]))
            .collect()
    }
}

impl Version {
    pub const ZERO: Self = Self::new(0);

    pub const fn new(number: u64) -> Self {
        Self { parts: [number, 0, 0, 0, 0, 0], last: 0, hyphens: None }
    }

    /// Reads `11`, `0011`, `2.44.1`, `2_44_1` or `2026-05-05-120000`.
    pub fn parse(text: &str) -> Option<Self> {
        if text.contains('-') {
            return Self::dated(text);
        }
        let mut version = Self::ZERO;
        for (index, part) in text.split(['.', '_']).enumerate() {
            if !part.bytes().all(|byte| byte.is_ascii_digit()) {
                return None;
            }
            // Runners store versions as signed 64-bit integers; the bound also leaves room to count up.
            *version.parts.get_mut(index)? = part.parse::<i64>().ok()?.unsigned_abs();
            version.last = index as u8;
        }
        Some(version)
    }

    /// Dates compare digit by digit, so one without a time is its day's first second.
    fn dated(text: &str) -> Option<Self> {
        let hyphens = Some(Grouping::of(text, '-')?);
        let digits = format!("{:0<TIME_DIGITS$}", text.replace('-', ""));
        let (time, more) = digits.split_at(TIME_DIGITS);
        let (time, more) = (time.parse().ok()?, more.parse().unwrap_or(0));
        Some(Self { parts: [time, more, 0, 0, 0, 0], last: u8::from(more > 0), hyphens })
    }

    pub fn parts(&self) -> &[u64] {
        &self.parts[..=usize::from(self.last)]
    }

    /// The number, unless it is dotted.
    pub fn plain(self) -> Option<u64> {
        (self.last == 0).then_some(self.parts[0])
    }

    /// A time to the second stays a valid one, because goose tells timestamps from counts by that.
    pub fn plus(mut self, step: u64) -> Self {
        if let Some(later) = self.plain().and_then(|number| seconds_later(number, step)) {
            return Self { hyphens: self.hyphens, ..Self::new(later) };
        }
        let last = &mut self.parts[usize::from(self.last)];
        *last = last.saturating_add(step);
        self
    }

    /// 3.1 for 3: the first number between this one and the next.
    pub fn first_dotted(mut self) -> Option<Self> {
        self.last += 1;
        *self.parts.get_mut(usize::from(self.last))? = 1;
        Some(self)
    }

    pub fn minus(mut self, step: u64) -> Self {
        let last = &mut self.parts[usize::from(self.last)];
        *last = last.saturating_sub(step);
        self
    }

    /// Whether this is a date or a time rather than a count.
    pub fn is_timestamp(self) -> bool {
        self.parts[0] >= 19_700_101
    }

    /// This version written as `model` is: the same separator, and at least its padding.
    pub fn written_like(self, model: &str) -> String {
        for mark in ['-', '_'] {
            if let Some(grouping) = Grouping::of(model, mark)
                && self.is_timestamp()
            {
                return grouping.write(self, mark);
            }
        }
        let separator = if model.contains('_') { "_" } else { "." };
        let mut widths = model.split(['.', '_']).map(|part| if part.starts_with('0') { part.len() } else { 0 });
        let parts = self.parts().iter().map(|part| format!("{part:0width$}", width = widths.next().unwrap_or(0)));
        join(parts, separator)
    }
}

fn seconds_later(number: u64, seconds: u64) -> Option<u64> {
    const FORM: &str = "%Y%m%d%H%M%S";
    let digits = (19_700_101_000_000..21_000_000_000_000).contains(&number).then(|| number.to_string())?;
    let time = jiff::civil::DateTime::strptime(FORM, digits).ok()?;
    let later = time.checked_add(std::time::Duration::from_secs(seconds)).ok()?;
    later.strftime(FORM).to_string().parse().ok().filter(|&later| later > number)
}

impl PartialEq for Version {
    fn eq(&self, other: &Self) -> bool {
        self.parts == other.parts
    }
}

impl Eq for Version {}

impl Ord for Version {
    fn cmp(&self, other: &Self) -> Ordering {
        self.parts.cmp(&other.parts)
    }
}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Version {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.parts.iter().for_each(|part| state.write_u64(*part));
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.hyphens.map_or_else(|| join(self.parts(), "."), |grouping| grouping.write(*self, '-')))
    }
}

impl fmt::Debug for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::str::FromStr for Version {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text).ok_or_else(|| format!("`{text}` is not a version such as 11 or 2.44.1"))
    }
}

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Version {
    /// Asks for a string, so that YAML's `1.10` and `0042` arrive as written.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Written;
        impl serde::de::Visitor<'_> for Written {
            type Value = Version;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a version such as 11 or 2.44.1")
            }

            fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Version, E> {
                text.parse().map_err(E::custom)
            }
        }
        deserializer.deserialize_str(Written)
    }
}

impl schemars::JsonSchema for Version {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Version".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        if generator.contract().is_serialize() {
            schemars::json_schema!({"type": "string", "pattern": r"^[0-9]+([.-][0-9]+)*$"})
        } else {
            schemars::json_schema!({"type": ["string", "number"], "pattern": "^[0-9]+([._-][0-9]+)*$"})
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn version(text: &str) -> Version {
        text.parse().unwrap()
    }

    #[test]
    fn padding_and_trailing_zeros_do_not_count() {
        assert_eq!(version("1"), version("1.0"));
        assert_eq!(version("001").to_string(), "1");
        assert!(version("1.9") < version("1_10"));
    }

    #[test]
    fn the_last_written_part_counts_up() {
        assert_eq!(version("2_44_21").plus(1).to_string(), "2.44.22");
        assert_eq!(version("20260430235959").plus(1).to_string(), "20260501000000");
        assert_eq!(version("20260430999999").plus(1).to_string(), "20260431000000");
        assert_eq!(version("1.2.0").plus(1).to_string(), "1.2.1");
    }

    #[test]
    fn a_model_gives_padding_and_separator() {
        assert_eq!(version("100").written_like("0099"), "0100");
        assert_eq!(version("2.4.10").written_like("2_04_9"), "2_04_10");
    }

    #[test]
    fn a_date_is_shown_as_written_and_compared_without_its_hyphens() {
        assert_eq!(version("2026-05-05-120000"), version("20260505120000"));
        assert!(version("2024-03-06-170000") < version("2024-03-13"));
        assert_eq!(version("2026-05-05-235959-0000").plus(1).to_string(), "2026-05-06-000000-0000");
        assert_eq!(version("2024-03-13").plus(1).to_string(), "2024-03-13-000001");
        assert_eq!(version("20260505120000").written_like("2025_01_01_000000"), "2026_05_05_120000");
    }

    #[test]
    fn anything_else_is_no_version() {
        for text in ["", "+1", "1..2", "1a", "99999999999999999999", "1.2.3.4.5.6.7"] {
            assert_eq!(Version::parse(text), None, "{text}");
        }
    }
}
