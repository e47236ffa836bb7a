package fields

import (
	"cmp"
	"regexp"
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const maxReactions = 100

var commandNames = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._-]{0,99}$`)

// CommandName checks the name of a command or a task.
func CommandName(field Field, text string) error {
	if !commandNames.MatchString(text) {
		return field.Invalid("must be 1 to 100 letters, digits, dots, hyphens or underscores, and start with a letter")
	}
	return nil
}

func reactions(list Field, all []*v1.Reaction) error {
	if err := atMost(list, len(all), maxReactions); err != nil {
		return err
	}
	for i, reaction := range all {
		at := list.at(i)
		err := cmp.Or(wantedType(at+".event", &reaction.Event), CommandName(at+".command", reaction.Command))
		if err != nil {
			return err
		}
		if slices.ContainsFunc(all[:i], SameReaction(reaction)) {
			return at.Invalid("is like an earlier one, and would run twice: leave it out")
		}
	}
	return nil
}

// SameReaction returns what tells whether another reaction is this one, however its event is spelt.
func SameReaction(reaction *v1.Reaction) func(*v1.Reaction) bool {
	return func(other *v1.Reaction) bool {
		return other.Command == reaction.Command &&
			rules.EventType(other.Event).Dotted() == rules.EventType(reaction.Event).Dotted()
	}
}

// JobRequest is one that names a task, a timer or a failure.
type JobRequest interface {
	GetTaskId() string
	GetTimer() string
	GetFailureId() uint64
}

func job(request JobRequest) error {
	if request.GetTaskId() == "" && request.GetTimer() == "" && request.GetFailureId() == 0 {
		return Field("taskId").Invalid("is required, or else timer or failureId")
	}
	return cmp.Or(short("taskId", request.GetTaskId()), short("timer", request.GetTimer()))
}
