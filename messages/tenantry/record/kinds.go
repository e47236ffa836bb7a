// Package record holds what a node stores and what its actors tell each other.
//
// It is not API, but it is the storage format: fields may be added, never renumbered.
package record

// The built-in kinds of workspace.
const (
	KindApp           = "sys.AppWorkspace"
	KindPlatform      = "sys.Platform"
	KindUserProfile   = "sys.UserProfile"
	KindDeviceProfile = "sys.DeviceProfile"
	KindWorkspace     = "sys.Workspace"
)

// The kinds of owning document.
const (
	OwnerLogin = "sys.Login"
	OwnerChild = "sys.ChildWorkspace"
)

// DefaultApp is the app that exists from the first start.
const DefaultApp = "default"
