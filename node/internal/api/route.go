package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

type callerKey struct{}

// route serves the method that takes this request: token first, then fields, then the handler.
func route[Request, Response proto.Message](s *Server, who audience, handle func(context.Context, *call, Request) (Response, error)) {
	method := methodTaking[Request]()
	s.mux.Handle(procedure(method), connect.NewUnaryHandler(procedure(method),
		func(ctx context.Context, request *connect.Request[incoming]) (*connect.Response[outgoing], error) {
			c, err := s.newCall(ctx, method, request)
			if err != nil {
				return nil, s.toConnect(err)
			}
			response, err := handle(ctx, c, request.Msg.message.(Request))
			if err != nil {
				return nil, s.toConnect(err)
			}
			return connect.NewResponse(&outgoing{response}), nil
		}, handlerOptions[Request](s, who, method)))
}

// A reader that takes nothing from a stream for this long is cut off.
const slowestReader = 30 * time.Second

type controllerKey struct{}

// routeStream is like route, for a method that answers with a stream.
func routeStream[Request, Response proto.Message](s *Server, who audience, handle func(context.Context, *call, Request, func(Response) error) error) {
	method := methodTaking[Request]()
	handler := connect.NewServerStreamHandler(procedure(method),
		func(ctx context.Context, request *connect.Request[incoming], stream *connect.ServerStream[outgoing]) error {
			c, err := s.newCall(ctx, method, request)
			if err != nil {
				return s.toConnect(err)
			}
			connection := ctx.Value(controllerKey{}).(*http.ResponseController)
			send := func(message *outgoing) error {
				// Setting a deadline fails only on a connection that is closed, and then so does sending.
				_ = connection.SetWriteDeadline(time.Now().Add(slowestReader))
				defer func() { _ = connection.SetWriteDeadline(time.Time{}) }()
				if stream.Send(message) != nil {
					return context.Canceled
				}
				return nil
			}
			if err = send(nil); err == nil { // The headers, which tell the caller that the stream has begun.
				err = handle(ctx, c, request.Msg.message.(Request), func(response Response) error { return send(&outgoing{response}) })
			}
			if err != nil {
				return s.toConnect(err)
			}
			return nil
		}, handlerOptions[Request](s, who, method))
	s.mux.HandleFunc(procedure(method), func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), controllerKey{}, http.NewResponseController(w))))
	})
}

func handlerOptions[Request proto.Message](s *Server, who audience, method protoreflect.MethodDescriptor) connect.HandlerOption {
	var none Request
	options := []connect.HandlerOption{
		limits(),
		codecs(),
		connect.WithSchema(method),
		connect.WithRequestInitializer(func(_ connect.Spec, message any) error {
			message.(*incoming).message = none.ProtoReflect().New().Interface()
			return nil
		}),
		// The gate comes before the body is read, so nobody without a token gets it parsed.
		connect.WithRequestGate(func(ctx context.Context, _ connect.Spec, _ connect.Peer, header http.Header) (context.Context, error) {
			caller, err := s.admit(ctx, who, header)
			if err != nil {
				return ctx, s.toConnect(err)
			}
			return context.WithValue(ctx, callerKey{}, caller), nil
		}),
	}
	if isRead(method) {
		options = append(options, connect.WithIdempotency(connect.IdempotencyNoSideEffects))
	}
	return connect.WithHandlerOptions(options...)
}

func callerIn(ctx context.Context) *record.Caller { return ctx.Value(callerKey{}).(*record.Caller) }

func methodTaking[Request proto.Message]() protoreflect.MethodDescriptor {
	var none Request
	for _, service := range Services() {
		for i := range service.Methods().Len() {
			if method := service.Methods().Get(i); method.Input().FullName() == proto.MessageName(none) {
				return method
			}
		}
	}
	panic(fmt.Sprintf("no method takes %T", none))
}

func procedure(method protoreflect.MethodDescriptor) string {
	return fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name())
}

func isRead(method protoreflect.MethodDescriptor) bool {
	return method.Options().(*descriptorpb.MethodOptions).GetIdempotencyLevel() == descriptorpb.MethodOptions_NO_SIDE_EFFECTS
}

// toConnect is the one place where an error becomes a response.
func (s *Server) toConnect(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if reason.Of(err) == "" {
		s.Logger.Error("a call failed", "error", err)
		err = reason.Internal.Errorf("the node failed to serve this call; its log says why")
	}
	return refusal(err)
}

func refusal(err error) *connect.Error {
	refused, _ := errors.AsType[*reason.Error](err)
	response := connect.NewError(refused.Reason.Code(), errors.New(refused.Message))
	response.Meta().Set(reason.Header, string(refused.Reason))
	if detail, err := connect.NewErrorDetail(&errdetails.ErrorInfo{Reason: string(refused.Reason), Domain: reason.Domain}); err == nil {
		response.AddDetail(detail)
	}
	return response
}
