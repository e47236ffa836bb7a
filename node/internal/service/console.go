package service

import (
	"context"
	"crypto/rand"
	"maps"
	"net"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage/partition"
)

// Signing in to the console touches no partition, since it is needed most when one has no leader. A link and a
// session are each a sealed ticket. The node that has issued a link keeps it in memory until it is used.

const (
	linkLifetime = time.Minute
	// ConsoleSessionLifetime is how long a browser stays signed in.
	ConsoleSessionLifetime = 8 * time.Hour
	// The prefixes keep one sealed thing from passing for another.
	linkPrefix, sessionPrefix = "console link ", "console session "
	ticketPatience            = 2 * time.Second
)

type tickets struct {
	mutex  sync.Mutex
	unused map[string]time.Time // By id, with their expiry.
}

func (s *Service) sealTicket(prefix, id string, lifetime time.Duration) (string, *timestamppb.Timestamp) {
	ticket := &record.ConsoleTicket{
		Node: string(s.Node), Id: id, ExpiresAt: timestamppb.New(s.Now().Add(lifetime)),
		SystemToken: s.KeyGenerations().GetSystemToken(),
	}
	encoded, _ := proto.Marshal(ticket) // It fails only for text that is not UTF-8.
	return s.Keys.Seal(prefix + string(encoded)), ticket.ExpiresAt
}

// unsealTicket returns nil unless it still holds. A new system token ends all.
func (s *Service) unsealTicket(prefix, sealed string) *record.ConsoleTicket {
	ticket := new(record.ConsoleTicket)
	opened, err := s.Keys.Unseal(sealed)
	encoded, isTicket := strings.CutPrefix(opened, prefix)
	if err != nil || !isTicket || proto.Unmarshal([]byte(encoded), ticket) != nil ||
		s.Now().After(ticket.ExpiresAt.AsTime()) || ticket.SystemToken != s.KeyGenerations().GetSystemToken() {
		return nil
	}
	return ticket
}

func createConsoleLink(
	_ context.Context, c *call, _ *v1.CreateConsoleLinkRequest,
) (*v1.CreateConsoleLinkResponse, error) {
	if !c.HasConsole {
		return nil, reason.WrongStatus.Errorf("this node has been started with --no-console: ask another")
	}
	id := rand.Text()
	sealed, expiry := c.sealTicket(linkPrefix, id, linkLifetime)
	c.tickets.mutex.Lock()
	defer c.tickets.mutex.Unlock()
	maps.DeleteFunc(c.tickets.unused, func(_ string, until time.Time) bool { return c.Now().After(until) })
	c.tickets.unused[id] = expiry.AsTime()
	link := &v1.CreateConsoleLinkResponse{Path: "/console/sign-in?ticket=" + sealed, ExpiresAt: expiry}
	if c.PublicURL != "" {
		link.Url = c.PublicURL + link.Path
	}
	return link, nil
}

// ServeTicket is the issuer's side of using a link. It answers only the first who hands a ticket back.
func (s *Service) ServeTicket(connection net.Conn, _ *record.Greeting) {
	ticket := new(record.ConsoleTicket)
	if connection.SetDeadline(time.Now().Add(ticketPatience)) != nil || partition.ReadFrame(connection, ticket) != nil {
		return
	}
	s.tickets.mutex.Lock()
	_, isUnused := s.tickets.unused[ticket.Id]
	delete(s.tickets.unused, ticket.Id)
	s.tickets.mutex.Unlock()
	if isUnused {
		_ = partition.WriteFrame(connection, ticket) // Without it, the link is refused.
	}
}

// StartConsoleSession uses a link up, and returns what the browser is to keep.
func (s *Service) StartConsoleSession(link string) (session string, isStarted bool) {
	ticket := s.unsealTicket(linkPrefix, link)
	if ticket == nil {
		return "", false
	}
	issuer, err := s.Network.Dial(partition.NodeID(ticket.Node),
		&record.Greeting{Service: record.Greeting_SERVICE_TICKET})
	if err != nil {
		return "", false
	}
	defer func() { _ = issuer.Close() }()
	if partition.Exchange(issuer, ticket, new(record.ConsoleTicket), ticketPatience) != nil {
		return "", false
	}
	session, _ = s.sealTicket(sessionPrefix, ticket.Id, ConsoleSessionLifetime)
	return session, true
}

// IsConsoleSession reports whether a browser is signed in.
func (s *Service) IsConsoleSession(session string) bool {
	ticket := s.unsealTicket(sessionPrefix, session)
	return ticket != nil && !s.Cluster.HasConsoleSessionEnded(ticket.Id)
}

// EndConsoleSession ends a session for good, and returns the nodes that have not confirmed that yet.
func (s *Service) EndConsoleSession(ctx context.Context, session string) (unconfirmed []partition.NodeID, err error) {
	ticket := s.unsealTicket(sessionPrefix, session)
	if ticket == nil {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, ticketPatience)
	defer cancel()
	return s.Cluster.EndConsoleSession(ctx, &record.EndedConsoleSession{Id: ticket.Id, ExpiresAt: ticket.ExpiresAt})
}
