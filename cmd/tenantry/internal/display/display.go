// Package display turns values into text for a person at a terminal.
package display

import (
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/internal/cmdline"
)

// Line escapes control characters, line ends included.
func Line(text string) string { return cmdline.Escape(text, false) }

// Lines is like [Line], but keeps line ends.
func Lines(text string) string { return cmdline.Escape(text, true) }

// Time returns a time in the local zone, or "" for nil.
func Time(at *timestamppb.Timestamp) string {
	if at == nil {
		return ""
	}
	return at.AsTime().Local().Format(time.RFC3339)
}

// Enum turns WORKSPACE_STATUS_ACTIVE into "active".
func Enum(value fmt.Stringer) string {
	name := value.String()
	if last := name[strings.LastIndex(name, "_")+1:]; last != "UNSPECIFIED" {
		return strings.ToLower(last)
	}
	return ""
}
