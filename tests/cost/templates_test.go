package cost_test

import (
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

// A random app seldom gets both the largest template that it may have and a workspace made from it.
func TestTheLargestTemplateIsAppliedWithinTheBound(t *testing.T) {
	rig.Slow(t)
	f := newFuzzer(t, *seed)
	declare := func(items int) sample {
		item := `{"name":"${p}","data":{"a":[` + times(3000, "[[]]") + `,"${p}"]}}`
		return f.send("PutApp", system, `{"app":{"name":"`+app+
			`","kinds":[{"name":"k","templates":[{"name":"t","items":[`+times(items, item)+`]}]}]}}`)
	}
	rig.Equal(t, declare(12).outcome, string(reason.TooLarge))
	for _, s := range []sample{
		declare(11),
		f.send("CreateWorkspace", root, `{"name":"New","kind":"k","templateName":"t","templateParams":{"p":"x"}}`),
	} {
		t.Log(s)
		rig.Equal(t, s.outcome, succeeded)
		rig.Check(t, s.checkBytes())
	}
}
