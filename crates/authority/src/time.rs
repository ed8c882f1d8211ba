use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, de::Error};
use toml::value::{Datetime, Offset};

use crate::RuleError;

const DAY: u64 = 86_400;
/// The calendar repeats after 400 years, which have this many days.
const CYCLE: u64 = 146_097;

/// Unix time in seconds. It is read from a number or from RFC 3339, and shown as RFC 3339 in UTC.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Timestamp(pub u64);

impl Timestamp {
    pub(crate) fn hour(self) -> u8 {
        (self.0 % DAY / 3600) as u8
    }

    /// From 1 for Monday to 7 for Sunday. The epoch was a Thursday.
    pub(crate) fn weekday(self) -> u8 {
        ((self.0 / DAY + 3) % 7 + 1) as u8
    }

    fn from_datetime(datetime: Datetime) -> Option<Self> {
        let (date, time) = (datetime.date?, datetime.time?);
        let (year, month) = (u64::from(date.year), u64::from(date.month));
        let earlier = months_from(1970).take_while(|(y, m, _)| (*y, *m) < (year, month));
        let days = earlier.map(|(.., days)| days).sum::<u64>() + u64::from(date.day) - 1;
        let minutes = u64::from(time.hour) * 60 + u64::from(time.minute);
        let local = days * DAY + minutes * 60 + u64::from(time.second.unwrap_or(0));
        let ahead = match datetime.offset? {
            Offset::Z => 0,
            Offset::Custom { minutes } => i64::from(minutes) * 60,
        };
        local.checked_add_signed(-ahead).filter(|_| year >= 1970).map(Self)
    }
}

/// Year, month and length of every month from the January of `first`.
fn months_from(first: u64) -> impl Iterator<Item = (u64, u64, u64)> {
    (first..).flat_map(|year| {
        let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        let lengths = [31, 28 + u64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        (1..).zip(lengths).map(move |(month, days)| (year, month, days))
    })
}

impl FromStr for Timestamp {
    type Err = RuleError;

    fn from_str(text: &str) -> Result<Self, RuleError> {
        let time = text.parse().ok().map(Self).or_else(|| Self::from_datetime(text.parse().ok()?));
        time.ok_or_else(|| {
            RuleError::value("time", text, "is neither Unix seconds nor like 2030-01-31T17:00:00Z")
        })
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (days, hour, minute, second) = (self.0 / DAY, self.hour(), self.0 / 60 % 60, self.0 % 60);
        let mut day = days % CYCLE + 1;
        for (year, month, length) in months_from(1970 + days / CYCLE * 400) {
            if day <= length {
                return write!(f, "{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z");
            }
            day -= length;
        }
        Ok(())
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(input)? {
            toml::Value::String(text) => text,
            toml::Value::Datetime(datetime) => datetime.to_string(),
            other => other.to_string(),
        };
        text.parse().map_err(D::Error::custom)
    }
}
