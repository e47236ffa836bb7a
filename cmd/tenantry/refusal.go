package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/tenantry/tenantry/messages/reason"
)

// refusal is an error as --json prints it.
type refusal struct {
	Reason  reason.Reason      `json:"reason,omitempty"`
	Code    reason.CommandCode `json:"code,omitempty"`
	Message string             `json:"message"`
}

func refusalOf(err error) refusal {
	if refused, is := errors.AsType[*reason.Error](err); is {
		return refusal{refused.Reason, refused.CommandCode, refused.Message}
	}
	return refusal{Message: err.Error()}
}

func (r refusal) String() string {
	switch {
	case r.Code != "":
		return fmt.Sprintf("%s (%s, code %s)", r.Message, r.Reason, r.Code)
	case r.Reason != "":
		return fmt.Sprintf("%s (%s)", r.Message, r.Reason)
	}
	return r.Message
}

// withCode returns an error's text, with the code of a command's refusal if there is one.
func withCode(err error) string {
	if refused, is := errors.AsType[*reason.Error](err); is {
		return strings.Replace(err.Error(), refused.Error(), refusalOf(refused).String(), 1)
	}
	return err.Error()
}

// showCodedRefusal gives a script the code as a field. After any other error, standard output stays as it is.
func (c *cli) showCodedRefusal(err error) {
	if refused := refusalOf(err); refused.Code != "" {
		_ = c.showOwn(refused, "") // The error itself still goes to standard error.
	}
}
