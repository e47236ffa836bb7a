// Package reason is the catalogue of the reasons for which Tenantry refuses a call.
//
// A [Reason] is an error, so that a refusal can be recognised with errors.Is:
//
//	if errors.Is(err, reason.NameTaken) { … }
package reason

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"connectrpc.com/connect"
)

// Reason is the stable name of a kind of refusal.
type Reason string

// The reasons. docs/errors.md says what to do about each.
const (
	TokenInvalid         Reason = "TOKEN_INVALID"
	CredentialsInvalid   Reason = "CREDENTIALS_INVALID"
	CodeInvalid          Reason = "CODE_INVALID"
	InvalidField         Reason = "INVALID_FIELD"
	KeyReused            Reason = "KEY_REUSED"
	WorkspaceNotFound    Reason = "WORKSPACE_NOT_FOUND"
	LoginNotFound        Reason = "LOGIN_NOT_FOUND"
	MemberNotFound       Reason = "MEMBER_NOT_FOUND"
	GroupNotFound        Reason = "GROUP_NOT_FOUND"
	InviteNotFound       Reason = "INVITE_NOT_FOUND"
	ItemNotFound         Reason = "ITEM_NOT_FOUND"
	AppNotFound          Reason = "APP_NOT_FOUND"
	SessionNotFound      Reason = "SESSION_NOT_FOUND"
	IdentityNotFound     Reason = "IDENTITY_NOT_FOUND"
	CommandNotFound      Reason = "COMMAND_NOT_FOUND"
	APIKeyNotFound       Reason = "API_KEY_NOT_FOUND"
	WebhookNotFound      Reason = "WEBHOOK_NOT_FOUND"
	JobNotFound          Reason = "JOB_NOT_FOUND"
	LevelTooLow          Reason = "LEVEL_TOO_LOW"
	PermissionMissing    Reason = "PERMISSION_MISSING"
	SystemOnly           Reason = "SYSTEM_ONLY"
	LoginTaken           Reason = "LOGIN_TAKEN"
	NameTaken            Reason = "NAME_TAKEN"
	KeyTaken             Reason = "KEY_TAKEN"
	AlreadyMember        Reason = "ALREADY_MEMBER"
	WorkspaceNotActive   Reason = "WORKSPACE_NOT_ACTIVE"
	WrongStatus          Reason = "WRONG_STATUS"
	ProfileNotReady      Reason = "PROFILE_NOT_READY"
	RootIsFixed          Reason = "ROOT_IS_FIXED"
	BuiltIn              Reason = "BUILT_IN"
	NotEmpty             Reason = "NOT_EMPTY"
	NotAWorkspace        Reason = "NOT_A_WORKSPACE"
	NoWorkspaceSelected  Reason = "NO_WORKSPACE_SELECTED"
	InviteExpired        Reason = "INVITE_EXPIRED"
	InviteNotPending     Reason = "INVITE_NOT_PENDING"
	AddressNotVerified   Reason = "ADDRESS_NOT_VERIFIED"
	CommandRefused       Reason = "COMMAND_REFUSED"
	MajorityNeeded       Reason = "MAJORITY_NEEDED"
	UpgradePending       Reason = "UPGRADE_PENDING"
	IndexNeeded          Reason = "INDEX_NEEDED"
	RevisionMismatch     Reason = "REVISION_MISMATCH"
	TooLarge             Reason = "TOO_LARGE"
	RateLimited          Reason = "RATE_LIMITED"
	QuotaExceeded        Reason = "QUOTA_EXCEEDED"
	Overloaded           Reason = "OVERLOADED"
	DiskFull             Reason = "DISK_FULL"
	PartitionUnavailable Reason = "PARTITION_UNAVAILABLE"
	IndexBuilding        Reason = "INDEX_BUILDING"
	Internal             Reason = "INTERNAL"
)

var codes = map[Reason]connect.Code{
	TokenInvalid:         connect.CodeUnauthenticated,
	CredentialsInvalid:   connect.CodeUnauthenticated,
	CodeInvalid:          connect.CodeUnauthenticated,
	InvalidField:         connect.CodeInvalidArgument,
	KeyReused:            connect.CodeInvalidArgument,
	WorkspaceNotFound:    connect.CodeNotFound,
	LoginNotFound:        connect.CodeNotFound,
	MemberNotFound:       connect.CodeNotFound,
	GroupNotFound:        connect.CodeNotFound,
	InviteNotFound:       connect.CodeNotFound,
	ItemNotFound:         connect.CodeNotFound,
	AppNotFound:          connect.CodeNotFound,
	SessionNotFound:      connect.CodeNotFound,
	IdentityNotFound:     connect.CodeNotFound,
	CommandNotFound:      connect.CodeNotFound,
	APIKeyNotFound:       connect.CodeNotFound,
	WebhookNotFound:      connect.CodeNotFound,
	JobNotFound:          connect.CodeNotFound,
	LevelTooLow:          connect.CodePermissionDenied,
	PermissionMissing:    connect.CodePermissionDenied,
	SystemOnly:           connect.CodePermissionDenied,
	LoginTaken:           connect.CodeAlreadyExists,
	NameTaken:            connect.CodeAlreadyExists,
	KeyTaken:             connect.CodeAlreadyExists,
	AlreadyMember:        connect.CodeAlreadyExists,
	WorkspaceNotActive:   connect.CodeFailedPrecondition,
	WrongStatus:          connect.CodeFailedPrecondition,
	ProfileNotReady:      connect.CodeFailedPrecondition,
	RootIsFixed:          connect.CodeFailedPrecondition,
	BuiltIn:              connect.CodeFailedPrecondition,
	NotEmpty:             connect.CodeFailedPrecondition,
	NotAWorkspace:        connect.CodeFailedPrecondition,
	NoWorkspaceSelected:  connect.CodeFailedPrecondition,
	InviteExpired:        connect.CodeFailedPrecondition,
	InviteNotPending:     connect.CodeFailedPrecondition,
	AddressNotVerified:   connect.CodeFailedPrecondition,
	CommandRefused:       connect.CodeFailedPrecondition,
	MajorityNeeded:       connect.CodeFailedPrecondition,
	UpgradePending:       connect.CodeFailedPrecondition,
	IndexNeeded:          connect.CodeFailedPrecondition,
	RevisionMismatch:     connect.CodeAborted,
	TooLarge:             connect.CodeResourceExhausted,
	RateLimited:          connect.CodeResourceExhausted,
	QuotaExceeded:        connect.CodeResourceExhausted,
	Overloaded:           connect.CodeResourceExhausted,
	DiskFull:             connect.CodeResourceExhausted,
	PartitionUnavailable: connect.CodeUnavailable,
	IndexBuilding:        connect.CodeUnavailable,
	Internal:             connect.CodeInternal,
}

// How a reason travels.
const (
	// Header is the response header, or trailer, that names the reason.
	Header = "Tenantry-Reason"
	// CodeHeader is the one that has a refusal's [CommandCode].
	CodeHeader = "Tenantry-Command-Code"
	// Domain is the domain of the google.rpc.ErrorInfo detail.
	Domain = "tenantry"
)

// All lists the catalogue in alphabetical order.
func All() []Reason { return slices.Sorted(maps.Keys(codes)) }

// Of returns the reason in err's chain, or "" if there is none.
func Of(err error) Reason {
	found, _ := errors.AsType[Reason](err)
	return found
}

func (r Reason) Error() string { return string(r) }

// Code returns the Connect and gRPC code that goes with the reason.
func (r Reason) Code() connect.Code {
	if code, known := codes[r]; known {
		return code
	}
	return connect.CodeUnknown
}

// Errorf returns an [*Error] with this reason and a message that says what to do.
func (r Reason) Errorf(format string, args ...any) error {
	// A message may quote a request, and protobuf cannot carry one that is not UTF-8.
	return &Error{Reason: r, Message: strings.ToValidUTF8(fmt.Sprintf(format, args...), "\ufffd")}
}

// Error is a refusal.
type Error struct {
	Reason Reason
	// Message is for people, and may change between releases.
	Message string
	// CommandCode is empty unless a command has refused with one.
	CommandCode CommandCode
}

func (e *Error) Error() string { return e.Message + " (" + string(e.Reason) + ")" }

// Unwrap returns the reason.
func (e *Error) Unwrap() error { return e.Reason }

// Is reports whether the target is the refusal's [CommandCode].
func (e *Error) Is(target error) bool { return e.CommandCode != "" && target == error(e.CommandCode) }

// CommandCode is an application's own name for a kind of refusal: 1 to 100 letters, digits, dots, hyphens or
// underscores. It is an error, so that errors.Is recognises a refusal with it.
type CommandCode string

func (c CommandCode) Error() string { return string(c) }

// Errorf returns a refusal with this code, for a command or a task to return.
func (c CommandCode) Errorf(format string, args ...any) error {
	message := strings.ToValidUTF8(fmt.Errorf(format, args...).Error(), "\ufffd")
	return &Error{Reason: CommandRefused, Message: message, CommandCode: c}
}

// CommandCodeOf returns the code of the refusal in err's chain, or "" if it has none.
func CommandCodeOf(err error) CommandCode {
	if refused, is := errors.AsType[*Error](err); is {
		return refused.CommandCode
	}
	return ""
}
