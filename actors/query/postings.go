package query

import (
	"encoding/binary"
	"maps"
	"math/bits"
	"slices"
)

// BlockSize is how many item ids share one record of a term. A search then reads a few records, not one for each item.
const BlockSize = 1024

// Postings is a set of the ids in one block.
type Postings [BlockSize / 64]uint64

// A set of fewer ids than this is stored as their places, in two bytes each, and any other as a bitmap.
const leastForBitmap = BlockSize / 16

// DecodePostings reads what [Postings.Encode] has returned.
func DecodePostings(encoded []byte) (p Postings) {
	if len(encoded) == BlockSize/8 {
		for i := range p {
			p[i] = binary.BigEndian.Uint64(encoded[8*i:])
		}
		return p
	}
	for ; len(encoded) >= 2; encoded = encoded[2:] {
		p.Set(uint64(binary.BigEndian.Uint16(encoded)), true)
	}
	return p
}

// Encode returns nothing for an empty set.
func (p *Postings) Encode() (encoded []byte) {
	if p.size() < leastForBitmap {
		for _, place := range p.IDs(0) {
			encoded = binary.BigEndian.AppendUint16(encoded, uint16(place))
		}
		return encoded
	}
	for _, part := range p {
		encoded = binary.BigEndian.AppendUint64(encoded, part)
	}
	return encoded
}

// Set adds an id of the block, or removes it.
func (p *Postings) Set(id uint64, isIn bool) {
	p[id%BlockSize/64] &^= 1 << (id % 64)
	if isIn {
		p[id%BlockSize/64] |= 1 << (id % 64)
	}
}

// Has reports whether an id of the block is in the set.
func (p *Postings) Has(id uint64) bool { return p[id%BlockSize/64]&(1<<(id%64)) != 0 }

func (p *Postings) size() (count int) {
	for _, part := range p {
		count += bits.OnesCount64(part)
	}
	return count
}

// IDs returns those in the set, given the number of its block, in order.
func (p *Postings) IDs(block uint64) (ids []uint64) {
	for i, part := range p {
		for ; part != 0; part &= part - 1 {
			ids = append(ids, block*BlockSize+uint64(64*i+bits.TrailingZeros64(part)))
		}
	}
	return ids
}

// IDSet is a set of item ids, by the number of their block.
type IDSet map[uint64]Postings

// Add puts an id in the set.
func (s IDSet) Add(id uint64) {
	held := s[id/BlockSize]
	held.Set(id, true)
	s[id/BlockSize] = held
}

// AddBlock puts some ids of one block in the set.
func (s IDSet) AddBlock(block uint64, added Postings) {
	for i, part := range s[block] {
		added[i] |= part
	}
	s[block] = added
}

// Has reports whether an id is in the set.
func (s IDSet) Has(id uint64) bool {
	held := s[id/BlockSize]
	return held.Has(id)
}

// Keep removes the ids that another set lacks.
func (s IDSet) Keep(other IDSet) {
	for block, held := range s {
		for i, part := range other[block] {
			held[i] &= part
		}
		s[block] = held
		if held == (Postings{}) {
			delete(s, block)
		}
	}
}

// Size returns the number of ids.
func (s IDSet) Size() (count int) {
	for _, held := range s {
		count += held.size()
	}
	return count
}

// Blocks returns the numbers of its blocks, in order.
func (s IDSet) Blocks() []uint64 { return slices.Sorted(maps.Keys(s)) }
