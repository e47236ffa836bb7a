package schema

import (
	"regexp/syntax"
	"unicode/utf8"
)

// matcher runs a pattern's program on all paths at once, as package regexp does, and counts the steps. The only price
// that could be paid to regexp in advance is the text's length times the program's, which would refuse ordinary data.
type matcher struct {
	reachedAt []uint32 // For each instruction, the last position at which it was reached.
	position  uint32   // It goes on counting from one text to the next, so that nothing has to be cleared.
	pending   []uint32
	waiting   []uint32 // The instructions that want a character.
}

func (m *matcher) matches(p *pattern, text string, b *budget) bool {
	program := p.program.Inst
	if len(m.reachedAt) < len(program) {
		b.spend(2 * steps(len(program)))
		m.reachedAt = make([]uint32, 2*len(program))
	}
	m.pending = m.pending[:0]
	for previous := rune(-1); ; {
		next, size := utf8.DecodeRuneInString(text)
		if size == 0 {
			next = -1
		}
		if previous < 0 || !p.isAnchored {
			m.pending = append(m.pending, uint32(p.program.Start))
		}
		if m.follow(program, syntax.EmptyOpContext(previous, next), b) {
			return true
		}
		if size == 0 || (p.isAnchored && len(m.waiting) == 0) {
			return false
		}
		for _, at := range m.waiting {
			if instruction := &program[at]; instruction.MatchRune(next) {
				m.pending = append(m.pending, instruction.Out)
			}
		}
		previous, text = next, text[size:]
	}
}

// follow takes the pending instructions as far as they go without a character, and reports whether one ends in a match.
func (m *matcher) follow(program []syntax.Inst, context syntax.EmptyOp, b *budget) bool {
	m.position++
	m.waiting = m.waiting[:0]
	for b.spend(1); len(m.pending) > 0; {
		at := m.pending[len(m.pending)-1]
		m.pending = m.pending[:len(m.pending)-1]
		if m.reachedAt[at] == m.position {
			continue
		}
		m.reachedAt[at] = m.position
		b.spend(1)
		switch instruction := &program[at]; instruction.Op {
		case syntax.InstMatch:
			return true
		case syntax.InstFail:
		case syntax.InstAlt, syntax.InstAltMatch:
			m.pending = append(m.pending, instruction.Out, instruction.Arg)
		case syntax.InstNop, syntax.InstCapture:
			m.pending = append(m.pending, instruction.Out)
		case syntax.InstEmptyWidth:
			if syntax.EmptyOp(instruction.Arg)&^context == 0 {
				m.pending = append(m.pending, instruction.Out)
			}
		default:
			if len(instruction.Rune) > 8 || syntax.Flags(instruction.Arg)&syntax.FoldCase != 0 { // Both mean a search.
				b.spend(2)
			}
			m.waiting = append(m.waiting, at)
		}
	}
	return false
}
