//! Lists of items by a dense key, in two arrays.

pub struct Lists<T> {
    starts: Box<[u32]>,
    items: Box<[T]>,
}

impl<T: Copy> Lists<T> {
    /// Each list keeps the order of the pairs.
    pub fn new(keys: usize, pairs: impl Iterator<Item = (u32, T)>) -> Self {
        let pairs: Vec<(u32, T)> = pairs.collect();
        let mut starts = vec![0u32; keys + 1];
        pairs.iter().for_each(|(key, _)| starts[*key as usize] += 1);
        (0..keys).for_each(|key| starts[key + 1] += starts[key]);
        let mut items: Box<[T]> = pairs.iter().map(|pair| pair.1).collect();
        for &(key, item) in pairs.iter().rev() {
            starts[key as usize] -= 1;
            items[starts[key as usize] as usize] = item;
        }
        Lists { starts: starts.into(), items }
    }

    pub fn key_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn get(&self, key: u32) -> &[T] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}
