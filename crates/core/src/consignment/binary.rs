use alloc::{boxed::Box, collections::BTreeMap, vec::Vec};

use bytes::Bytes;

use super::{Consignment, Delivery, Source, order};
use crate::{
    Genesis, Hash, Limit, Limits, OpId, Record, Step,
    codec::{DecodeError, Reader, Writer},
    step::{ReadLinks, WriteLinks},
};

pub(super) const KIND: &str = "consignment";
const MAGIC: &[u8; 8] = b"\x89SEMEL\r\n";
const VERSION: u64 = 1;

/// In a link, announces that the id or record itself follows. Other values count from 1.
const INLINE: u64 = 0;

/// Makes a record of a part of the file.
type KeepRecord<'a> = dyn Fn(&[u8]) -> Record + 'a;

/// A file cut inside the magic still counts, so that it is reported as cut short.
pub(super) fn has_magic(file: &[u8]) -> bool {
    file.starts_with(MAGIC) || MAGIC.starts_with(file)
}

impl Consignment {
    /// The binary form. Equal consignments have equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let operations = [self.genesis.id()].into_iter().chain(self.steps.iter().map(Step::id));
        let mut links = Positions { operations: operations.zip(1..).collect(), records: BTreeMap::new() };
        let mut out = Writer::new();
        out.raw(MAGIC).number(VERSION).raw(&self.genesis.to_bytes()).number(self.steps.len() as u64);
        for step in &self.steps {
            step.write(&mut out, &mut links);
        }
        let outputs = match &self.delivery {
            Delivery::Outputs(outputs) => outputs.as_slice(),
            Delivery::Redemption => &[],
        };
        out.list(outputs, |out, index| out.number((*index).into())).finish()
    }

    /// Reads the binary form, and refuses any bytes that [`to_bytes`](Self::to_bytes) would not write.
    pub fn from_bytes(bytes: &[u8], limits: &Limits) -> Result<Self, DecodeError> {
        Self::decode(bytes, limits, &|record| Record::new(record))
    }

    pub(super) fn from_owned_bytes(bytes: Vec<u8>, limits: &Limits) -> Result<Self, DecodeError> {
        let file = Bytes::from(bytes);
        Self::decode(&file, limits, &|record| Record::within(file.slice_ref(record)))
    }

    fn decode(bytes: &[u8], limits: &Limits, keep: &KeepRecord) -> Result<Self, DecodeError> {
        if bytes.is_empty() {
            return Err(DecodeError::Empty);
        }
        if !has_magic(bytes) {
            return Err(DecodeError::Foreign(KIND));
        }
        limits.size().check(bytes.len() as u64)?;
        Reader::whole(bytes, |input| {
            input.raw(MAGIC.len())?;
            input.version(VERSION)?;
            let genesis = Genesis::read(input, limits)?;
            let count = input.number()?;
            Limit::new("operations in a consignment", limits.operations).check(count.saturating_add(1))?;

            let mut links = Seen::new(genesis.id(), limits, bytes.len(), keep);
            // The count is the sender's word, so the room made at once is no larger than the file.
            let room = (count as usize).min(bytes.len() / size_of::<Step>());
            let (mut steps, mut sources) = (Vec::with_capacity(room), Vec::with_capacity(room));
            for _ in 0..count {
                let step = Step::read(genesis.commitment(), input, limits, &mut links)?;
                links.operations.push(step.id());
                sources.push(links.sources.drain(..).collect());
                steps.push(step);
            }
            let delivery = read_delivery(input, limits)?;
            links.check_each_once()?;
            check_order(&sources)?;
            Ok(Self { genesis, steps, sources, delivery })
        })
    }
}

fn read_delivery(input: &mut Reader, limits: &Limits) -> Result<Delivery, DecodeError> {
    let outputs = input.list(limits.output_count(), Reader::index)?;
    if !outputs.is_sorted_by(|earlier, later| earlier < later) {
        return Err(DecodeError::NonCanonical("the delivered outputs are not in ascending order"));
    }
    Ok(if outputs.is_empty() { Delivery::Redemption } else { Delivery::Outputs(outputs) })
}

fn check_order(sources: &[Box<[Source]>]) -> Result<(), DecodeError> {
    let Some(tip) = sources.len().checked_sub(1) else { return Ok(()) };
    let order = order::ancestors_first(tip, sources);
    if order.len() < sources.len() {
        Err(DecodeError::NonCanonical("a transition is no ancestor of what is delivered"))
    } else if !order.is_sorted() {
        Err(DecodeError::NonCanonical("the transitions are not in depth-first order"))
    } else {
        Ok(())
    }
}

struct Positions {
    operations: BTreeMap<OpId, u64>,
    records: BTreeMap<Hash, u64>,
}

impl WriteLinks for Positions {
    fn write_parent(&mut self, out: &mut Writer, parent: &OpId) {
        match self.operations.get(parent) {
            Some(position) => out.number(*position),
            None => out.number(INLINE).raw(parent.as_bytes()),
        };
    }

    fn write_evidence(&mut self, out: &mut Writer, evidence: &[Record]) {
        out.list(evidence, |out, record| match self.records.get(&record.digest()) {
            Some(position) => out.number(*position),
            None => {
                self.records.insert(record.digest(), self.records.len() as u64 + 1);
                out.number(INLINE).bytes(record.bytes())
            }
        });
    }
}

struct Seen<'a> {
    limits: &'a Limits,
    keep: &'a KeepRecord<'a>,
    /// A tiny record costs far more memory than file, so a file may hold only so many for its size.
    record_density: Limit,
    operations: Vec<OpId>,
    roots: Vec<OpId>,
    records: Vec<Record>,
    /// Those of the step being read.
    sources: Vec<Source>,
}

impl<'a> Seen<'a> {
    fn new(terms: OpId, limits: &'a Limits, file_bytes: usize, keep: &'a KeepRecord<'a>) -> Self {
        Self {
            limits,
            keep,
            record_density: Limit::new("evidence records for a file of its size", 65_536 + file_bytes / 64),
            operations: [terms].into(),
            roots: Vec::new(),
            records: Vec::new(),
            sources: Vec::new(),
        }
    }

    fn check_each_once(mut self) -> Result<(), DecodeError> {
        self.roots.sort_unstable();
        if repeats(self.operations.iter().map(|id| id.as_bytes().as_slice())) {
            Err(DecodeError::NonCanonical("a transition is included twice"))
        } else if self.operations.iter().any(|id| self.roots.binary_search(id).is_ok()) {
            Err(DecodeError::NonCanonical("an included operation is named as a state root"))
        } else if repeats(self.records.iter().map(Record::bytes)) {
            Err(DecodeError::NonCanonical("an evidence record is included twice"))
        } else {
            Ok(())
        }
    }
}

/// Whether any two are equal. Numbers sort far faster than bytes, and their first words tell most items apart.
fn repeats<'a>(items: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
    fn any_twice<T: Ord>(mut items: Vec<T>) -> bool {
        items.sort_unstable();
        items.windows(2).any(|pair| pair[0] == pair[1])
    }
    let sketch =
        |item: &[u8]| item.as_chunks().0.iter().take(4).fold(0, |all, word| all ^ u64::from_le_bytes(*word));
    any_twice(items.clone().map(sketch).collect()) && any_twice(items.collect())
}

/// The position from zero that a link names, or none if the item follows.
fn read_link(input: &mut Reader) -> Result<Option<usize>, DecodeError> {
    Ok((input.index()? as usize).checked_sub(1))
}

impl ReadLinks for Seen<'_> {
    fn read_parent(&mut self, input: &mut Reader) -> Result<OpId, DecodeError> {
        let Some(position) = read_link(input)? else {
            let root = OpId(input.hash()?);
            self.roots.push(root);
            self.sources.push(Source::Root);
            return Ok(root);
        };
        self.sources.push(position.checked_sub(1).map_or(Source::Terms, Source::Step));
        self.operations.get(position).copied().ok_or(DecodeError::Invalid("link to a later operation"))
    }

    fn read_evidence(&mut self, input: &mut Reader) -> Result<Vec<Record>, DecodeError> {
        input.list(Limit::new("evidence records for one input", self.limits.records), |input| {
            let Some(position) = read_link(input)? else {
                self.record_density.check(self.records.len() as u64 + 1)?;
                let record = (self.keep)(input.bytes(self.limits.size())?);
                self.records.push(record.clone());
                return Ok(record);
            };
            self.records.get(position).cloned().ok_or(DecodeError::Invalid("link to a later record"))
        })
    }
}
