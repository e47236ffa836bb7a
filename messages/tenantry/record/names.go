package record

// A message's type name is stored with it, so these keep their first names on disk and between nodes.
type (
	// BackReference is what a profile keeps of a workspace that refers to its login.
	BackReference = Tie
	// UpdateBackReference is the message that sets one.
	UpdateBackReference = UpdateTie
	// BackgroundStep is the message by which a workspace goes on with a background task.
	BackgroundStep = Chore
	// BackgroundTask says which task that is.
	BackgroundTask = Chore_Task
	// Proposal is a rename of a workspace or a transfer of its root, which another workspace has to agree to.
	Proposal = Handover
	// StartProposal is the call that makes one.
	StartProposal = StartHandover
	// ProposalState is the answer to that call.
	ProposalState = HandoverState
	// ProposalAnswer is the message by which the other workspace agrees or refuses.
	ProposalAnswer = HandoverAnswer
	// PlatformLevel is what a login holds on the system ACL.
	PlatformLevel = PlatformStanding
	// FindPlatformLevel is the call that asks for that.
	FindPlatformLevel = FindPlatformStanding
)
