package rules_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func TestAPageTokenHoldsTheLongestKeyAndNoHugeOne(t *testing.T) {
	request := new(v1.ListGroupsRequest)
	// Folding takes each of these notes apart into three characters of four bytes.
	longest := rules.Text(rules.Fold(strings.Repeat("\U0001d160", 255)))
	request.PageToken = rules.PageToken(record.NewestFormat, request, longest)
	if after, err := rules.PageStart(request); err != nil || after != longest {
		t.Errorf("got %d of %d bytes back: %v", len(after), len(longest), err)
	}
	request.PageToken = rules.PageToken(record.NewestFormat, request, rules.Key(strings.Repeat("\x00", 512_000)))
	if _, err := rules.PageStart(request); !errors.Is(err, reason.InvalidField) {
		t.Errorf("a forged token gets %v", err)
	}
}
