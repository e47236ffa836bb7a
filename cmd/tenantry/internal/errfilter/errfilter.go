// Package errfilter drops the errors that a caller expects.
package errfilter

import "errors"

// Ignore returns nil if err is one of the expected errors, and otherwise err.
func Ignore(err error, expected ...error) error {
	for _, harmless := range expected {
		if errors.Is(err, harmless) {
			return nil
		}
	}
	return err
}
