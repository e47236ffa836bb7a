package service

// lookUpOnce has the calls that need the same thing at the same time wait for one look-up.
// Otherwise a flood of them would fill a mailbox that others depend on.
func lookUpOnce[Found any](s *Service, key string, lookUp func() (Found, error)) (Found, error) {
	if s.IsSingleThreaded { // A call that waited for another would stop the only thread.
		return lookUp()
	}
	found, err, _ := s.lookingUp.Do(key, func() (any, error) { return lookUp() })
	return found.(Found), err
}
