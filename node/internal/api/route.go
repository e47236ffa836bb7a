package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"connectrpc.com/connect"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/tenantry/tenantry/messages/reason"
)

// route serves the method that takes this request: token first, then fields, then the handler.
func route[Request, Response proto.Message](s *Server, who audience, handle func(context.Context, *call, Request) (Response, error)) {
	method := methodTaking[Request]()
	meter := s.Metrics.Method(string(method.Name()))
	s.mux.Handle(procedure(method), connect.NewUnaryHandler(procedure(method),
		func(ctx context.Context, request *connect.Request[incoming]) (*connect.Response[outgoing], error) {
			var response Response
			c, err := s.newCall(ctx, method, request)
			if err == nil {
				response, err = handle(ctx, c, request.Msg.message.(Request))
			}
			if err == nil && c.isRead {
				err = c.visit.makeRoomFor(response)
			}
			if meter.Observe(visitIn(ctx).begun, err); err != nil {
				return nil, s.toConnect(err)
			}
			return connect.NewResponse(&outgoing{response}), nil
		}, handlerOptions[Request](s, who, method)))
}

// routeStream is like route, for a method that answers with a stream.
func routeStream[Request, Response proto.Message](s *Server, who audience, handle func(context.Context, *call, Request, func(Response) error) error) {
	method := methodTaking[Request]()
	meter := s.Metrics.Method(string(method.Name()))
	s.mux.Handle(procedure(method), connect.NewServerStreamHandler(procedure(method),
		func(ctx context.Context, request *connect.Request[incoming], stream *connect.ServerStream[outgoing]) error {
			c, err := s.newCall(ctx, method, request)
			if err == nil {
				err = c.visit.becomeStream()
			}
			if err == nil { // The headers, which tell the caller that the stream has begun.
				err = c.visit.send(func() error { return stream.Send(nil) })
			}
			if err == nil {
				err = handle(ctx, c, request.Msg.message.(Request), func(response Response) error {
					return c.visit.send(func() error { return stream.Send(&outgoing{response}) })
				})
			}
			if meter.Count(err); err != nil {
				return s.toConnect(err)
			}
			return nil
		}, handlerOptions[Request](s, who, method)))
}

func handlerOptions[Request proto.Message](s *Server, who audience, method protoreflect.MethodDescriptor) connect.HandlerOption {
	var none Request
	meter := s.Metrics.Method(string(method.Name()))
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
			v := visitIn(ctx)
			err := v.check()
			if err == nil {
				v.caller, err = s.admit(ctx, who, header)
			}
			if err != nil {
				meter.Observe(v.begun, err)
				return ctx, s.toConnect(err)
			}
			return ctx, nil
		}),
	}
	if isRead(method) {
		options = append(options, connect.WithIdempotency(connect.IdempotencyNoSideEffects))
	}
	return connect.WithHandlerOptions(options...)
}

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
