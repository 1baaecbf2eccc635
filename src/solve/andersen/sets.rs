//! Shared sets of objects. Equal sets have one number, and an operation on two numbers is done once: in a real
//! program most pointers have one of a few large sets, and so cost a lookup each.

use std::hash::Hash;
use std::sync::Arc;

use rustc_hash::FxHashMap;

/// Numbers the distinct values of a type.
pub struct Table<T> {
    numbers: FxHashMap<T, u32>,
    values: Vec<T>,
}

impl<T: Clone + Eq + Hash> Table<T> {
    /// `first` gets number 0.
    pub fn starting_with(first: T) -> Self {
        Table { numbers: [(first.clone(), 0)].into_iter().collect(), values: vec![first] }
    }

    pub fn number(&mut self, value: T) -> u32 {
        *self.numbers.entry(value).or_insert_with_key(|value| {
            self.values.push(value.clone());
            self.values.len() as u32 - 1
        })
    }

    pub fn get(&self, number: u32) -> &T {
        &self.values[number as usize]
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }
}

impl<T: Clone + Eq + Hash> Table<Arc<[T]>> {
    pub fn number_slice(&mut self, slice: &[T]) -> u32 {
        self.numbers.get(slice).copied().unwrap_or_else(|| self.number(slice.into()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SetId(u32);

impl SetId {
    pub const EMPTY: SetId = SetId(0);
}

/// The members from `32 * index` on: the index in the high half, a bit for each member in the low half.
pub type Chunk = u64;

pub fn chunk(index: u32, bits: u32) -> Chunk {
    u64::from(index) << 32 | u64::from(bits)
}

pub fn split(chunk: Chunk) -> (u32, u32) {
    ((chunk >> 32) as u32, chunk as u32)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    Union,
    Intersection,
    Difference,
}

pub struct Sets {
    table: Table<Arc<[Chunk]>>,
    sizes: Vec<u32>,
    results: FxHashMap<(Operation, SetId, SetId), SetId>,
    scratch: Vec<Chunk>,
    /// The chunks in all sets.
    pub weight: usize,
}

impl Sets {
    pub fn new() -> Sets {
        let table = Table::starting_with(Arc::default());
        Sets { table, sizes: vec![0], results: FxHashMap::default(), scratch: Vec::new(), weight: 0 }
    }

    /// The chunks must be sorted, and none empty.
    pub fn of_chunks(&mut self, chunks: &[Chunk]) -> SetId {
        let number = self.table.number_slice(chunks);
        if number as usize == self.sizes.len() {
            self.sizes.push(chunks.iter().map(|&chunk| split(chunk).1.count_ones()).sum());
            self.weight += chunks.len();
        }
        SetId(number)
    }

    /// The members must be sorted.
    pub fn of(&mut self, members: impl IntoIterator<Item = u32>) -> SetId {
        let mut chunks: Vec<Chunk> = Vec::new();
        for member in members {
            match chunks.last_mut() {
                Some(last) if split(*last).0 == member / 32 => *last |= 1 << (member % 32),
                _ => chunks.push(chunk(member / 32, 1 << (member % 32))),
            }
        }
        self.of_chunks(&chunks)
    }

    pub fn chunks(&self, set: SetId) -> &[Chunk] {
        self.table.get(set.0)
    }

    pub fn size(&self, set: SetId) -> u32 {
        self.sizes[set.0 as usize]
    }

    pub fn members(&self, set: SetId) -> impl Iterator<Item = u32> {
        self.chunks(set).iter().flat_map(|&chunk| {
            let (index, bits) = split(chunk);
            let rest = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
            rest.take_while(|&bits| bits != 0).map(move |bits| index * 32 + bits.trailing_zeros())
        })
    }

    pub fn union(&mut self, a: SetId, b: SetId) -> SetId {
        match (a.min(b), a.max(b)) {
            (low, high) if low == high || low == SetId::EMPTY => high,
            (low, high) => self.combine(Operation::Union, low, high, |a, b| a | b),
        }
    }

    /// Keeps none of the partial unions.
    pub fn union_all(&mut self, sets: &[SetId], objects: usize) -> SetId {
        let mut all = Dense::new(objects);
        sets.iter().for_each(|&set| all.add(self.chunks(set)));
        let chunks = all.0.iter().zip(0..).filter(|(bits, _)| **bits != 0).map(|(&bits, index)| chunk(index, bits));
        self.of_chunks(&chunks.collect::<Vec<_>>())
    }

    pub fn intersection(&mut self, a: SetId, b: SetId) -> SetId {
        self.combine(Operation::Intersection, a, b, |a, b| a & b)
    }

    pub fn difference(&mut self, a: SetId, b: SetId) -> SetId {
        self.combine(Operation::Difference, a, b, |a, b| a & !b)
    }

    fn combine(&mut self, operation: Operation, a: SetId, b: SetId, bits: impl Fn(u32, u32) -> u32) -> SetId {
        if let Some(&known) = self.results.get(&(operation, a, b)) {
            return known;
        }
        let mut result = std::mem::take(&mut self.scratch);
        result.clear();
        let (left, mut right) = (self.chunks(a), self.chunks(b));
        let keeps_right = bits(0, 1) != 0;
        for &own in left {
            let (index, own) = split(own);
            let skipped = if right.len() > 8 * left.len() {
                right.partition_point(|&other| split(other).0 < index)
            } else {
                right.iter().take_while(|&&other| split(other).0 < index).count()
            };
            if keeps_right {
                result.extend_from_slice(&right[..skipped]);
            }
            right = &right[skipped..];
            let other = right.split_first().filter(|(other, _)| split(**other).0 == index);
            let combined = bits(own, other.map_or(0, |(other, _)| split(*other).1));
            right = other.map_or(right, |(_, rest)| rest);
            if combined != 0 {
                result.push(chunk(index, combined));
            }
        }
        if keeps_right {
            result.extend_from_slice(right);
        }
        let set = [a, b].into_iter().find(|&set| self.chunks(set) == result).unwrap_or_else(|| self.of_chunks(&result));
        self.scratch = result;
        self.results.insert((operation, a, b), set);
        set
    }

    pub fn forget_results(&mut self) {
        self.results = FxHashMap::default();
    }
}

/// A plain bit set, to test many shared sets against.
#[derive(Clone)]
pub struct Dense(Vec<u32>);

impl Dense {
    pub fn new(objects: usize) -> Dense {
        Dense(vec![0; objects.div_ceil(32)])
    }

    pub fn add(&mut self, chunks: &[Chunk]) {
        chunks.iter().map(|&chunk| split(chunk)).for_each(|(index, bits)| self.0[index as usize] |= bits);
    }

    pub fn remove(&mut self, chunks: &[Chunk]) {
        chunks.iter().map(|&chunk| split(chunk)).for_each(|(index, bits)| self.0[index as usize] &= !bits);
    }

    pub fn meets(&self, chunks: &[Chunk]) -> bool {
        chunks.iter().map(|&chunk| split(chunk)).any(|(index, bits)| self.0[index as usize] & bits != 0)
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&bits| bits == 0)
    }
}
