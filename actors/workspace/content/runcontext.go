package content

import (
	"iter"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Level returns the caller's, or 0 unless a client has called the command.
func (r *Run) Level() (level int32) {
	r.do(func(*rules.Tx) error {
		level = int32(r.rights.Level)
		return nil
	})
	return level
}

// Holds reports whether a client has called the command, and has a permission.
func (r *Run) Holds(permission string) (holds bool) {
	r.do(func(tx *rules.Tx) error {
		holds = r.rights.CheckMayExecute(tx.Facts.GetPolicy(), permission, access.Administrator) == nil
		return nil
	})
	return holds
}

// Document returns the workspace's data.
func (r *Run) Document() (data []byte) {
	r.do(func(tx *rules.Tx) (err error) {
		data, err = jsonOf(rules.Documents.Get(tx, rules.Only))
		return err
	})
	return data
}

// FailAtDocument ends the run, since the workspace's data does not fit the command's type.
func (r *Run) FailAtDocument(cause string) {
	r.Fail(defect{"the workspace's data does not fit its type: " + cause})
}

// Member returns nil for a login that is none.
func (r *Run) Member(profile uint64) (member *v1.Subject) {
	r.do(func(tx *rules.Tx) error {
		member = access.SubjectOf(tx, profile)
		return nil
	})
	return member
}

// Members yields the members in order of profile id.
func (r *Run) Members() iter.Seq[*v1.Subject] {
	return func(yield func(*v1.Subject) bool) {
		for after, more := rules.Key(""), true; more; {
			var page []*v1.Subject
			r.do(func(tx *rules.Tx) error {
				for key, member := range access.Load(tx).Subjects(after) {
					page, after = append(page, member), key
					if len(page) == listedAtOnce {
						break
					}
				}
				return nil
			})
			more = len(page) == listedAtOnce
			for _, member := range page {
				if !yield(member) {
					return
				}
			}
		}
	}
}
