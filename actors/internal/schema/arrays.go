package schema

import "github.com/santhosh-tekuri/jsonschema/v6/kind"

func (v *visit) checkArray() {
	s, count := v.schema, len(v.value.children)
	if s.itemCount.isBelow(count) {
		reject(v, kind.MinItems{Got: count, Want: *s.itemCount.least})
	}
	if s.itemCount.isAbove(count) {
		reject(v, kind.MaxItems{Got: count, Want: *s.itemCount.most})
	}
	if s.uniqueItems {
		if first := v.value.firstRepeat(); first.later > 0 {
			reject(v, kind.UniqueItems{Duplicates: [2]int{first.earlier, first.later}})
		}
	}
	if s.forbidsOtherItems && count > len(s.prefixItems) {
		reject(v, kind.AdditionalItems{Count: count - len(s.prefixItems)})
	}
	for i := 0; i < min(count, len(s.prefixItems)) && !v.isOver(); i++ {
		v.requireChild(i, s.prefixItems[i])
	}
	for i := len(s.prefixItems); s.otherItems != nil && i < count && !v.isOver(); i++ {
		v.requireChild(i, s.otherItems)
	}
	if s.contains != nil && !v.isOver() {
		v.checkContains()
	}
}

func (v *visit) checkContains() {
	s, count := v.schema, 0
	for i := range v.value.children {
		if v.childFits(i, s.contains, false) {
			count++
			if s.draft >= 2020 {
				v.evaluated.add(i)
			}
		}
	}
	switch {
	case s.containsCount.least == nil && count == 0:
		reject(v, kind.Contains{})
	case s.containsCount.isBelow(count):
		reject(v, containsCount{"minContains", count, *s.containsCount.least})
	case s.containsCount.isAbove(count):
		reject(v, containsCount{"maxContains", count, *s.containsCount.most})
	}
}
