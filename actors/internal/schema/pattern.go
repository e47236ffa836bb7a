package schema

import (
	"regexp"
	"regexp/syntax"
	"strings"
)

const (
	patternSteps      = 100
	patternByteSteps  = 80
	unicodeClassSteps = 10_000  // \pL has hundreds of ranges, which are copied and sorted.
	foldedRangeSteps  = 400_000 // Ignoring case, the parser visits each character of a range.
	foldedASCIISteps  = 100
	instructionSteps  = 80
)

// pattern is a compiled regular expression.
type pattern struct {
	source     string
	program    *syntax.Prog
	isAnchored bool
}

func (p *pattern) String() string { return p.source }

// MatchString completes the library's interface. A validation matches on its own budget instead.
func (p *pattern) MatchString(text string) (matches bool) {
	var b budget
	return b.within(func() { matches = new(matcher).matches(p, text, &b) }) && matches
}

func compilePattern(source string, b *budget) (*pattern, error) {
	parsed, err := parsePattern(source, b)
	if err != nil {
		return nil, err
	}
	b.spend(instructionSteps * instructions(parsed))
	program, err := syntax.Compile(parsed.Simplify())
	if err != nil {
		return nil, err
	}
	return &pattern{source, program, program.StartCond()&syntax.EmptyBeginText != 0}, nil
}

// parsePattern tries RE2 first, so that a pattern which is valid there always has the meaning that it has there.
func parsePattern(source string, b *budget) (*syntax.Regexp, error) {
	b.spend(priceOfParsing(source))
	if parsed, err := syntax.Parse(source, syntax.Perl); err == nil {
		return parsed, nil
	}
	translated, err := fromECMA(source)
	if err != nil {
		return nil, err
	}
	b.spend(priceOfParsing(translated))
	return syntax.Parse(translated, syntax.Perl)
}

var (
	ignoresCase = regexp.MustCompile(`\(\?[msU]*i`)
	wideRange   = regexp.MustCompile(`-(\\x\{|[^\x00-\x{7ff}])`)
)

func priceOfParsing(source string) steps {
	price := patternSteps + patternByteSteps*steps(len(source))
	price += unicodeClassSteps * steps(strings.Count(source, `\p`)+strings.Count(source, `\P`))
	if strings.Contains(source, "(?") && ignoresCase.MatchString(source) {
		price += foldedRangeSteps * steps(len(wideRange.FindAllStringIndex(source, int(maxSteps/foldedRangeSteps))))
		for _, r := range source {
			price += foldedASCIISteps
			if r > 0x7f {
				price += 4 * steps(min(r, 0x7ff))
			}
		}
	}
	return price
}

// instructions overestimates the size of a program, in which counted repeats are written out.
func instructions(parsed *syntax.Regexp) steps {
	count := steps(1)
	if parsed.Op == syntax.OpLiteral {
		count = steps(len(parsed.Rune))
	}
	for _, part := range parsed.Sub {
		count += instructions(part) + 1
	}
	if parsed.Op == syntax.OpRepeat {
		count *= steps(max(parsed.Min, parsed.Max, 1))
	}
	return min(count, maxSteps)
}
