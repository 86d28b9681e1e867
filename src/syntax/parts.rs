//! What a parse finds in a text, apart from the text, so that it can go to another thread.

use std::ops::Range;

use super::{Construct, Token};

#[derive(Clone, Default)]
pub(super) struct Parts {
    pub tokens: Vec<Token>,
    pub comments: Vec<Range<usize>>,
    pub constructs: Vec<(Construct, Range<usize>)>,
}

impl Parts {
    pub fn link_brackets(&mut self, content: &str) {
        let mut open: Vec<u32> = Vec::new();
        for index in 0..self.tokens.len() {
            match content.as_bytes()[self.tokens[index].range()] {
                [b'(' | b'[' | b'{'] => {
                    open.push(index as u32);
                    continue;
                }
                [b')' | b']' | b'}'] => {
                    if let Some(opening) = open.pop() {
                        self.tokens[opening as usize].link = Some(index as u32);
                    }
                }
                _ => {}
            }
            self.tokens[index].link = open.last().copied();
        }
    }
}
