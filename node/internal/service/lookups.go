package service

import "context"

// lookUpOnce has the calls that need the same thing at the same time wait for one look-up.
// Otherwise a flood of them would fill a mailbox that others depend on.
// The look-up goes on for the others if its own call ends, but a call that has ended begins none.
func lookUpOnce[Found any](
	ctx context.Context, s *Service, key string, lookUp func(context.Context) (Found, error),
) (none Found, _ error) {
	if err := ctx.Err(); err != nil {
		return none, err
	}
	if s.IsSingleThreaded { // A call that waited for another would stop the only thread.
		return lookUp(ctx)
	}
	found, err, _ := s.lookingUp.Do(key, func() (any, error) { return lookUp(context.WithoutCancel(ctx)) })
	return found.(Found), err
}
