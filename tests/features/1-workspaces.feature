Feature: Workspaces
  Everything lives in a workspace. In these scenarios a capitalised word is a workspace's name,
  "anyone" has no token, and [256 × a] is that letter 256 times.

  Background:
    Given the logins ann and bob

  Scenario: A child workspace describes itself, and says who made it
    When ann creates the workspace Acme with the data {"city": "Oslo"}
    And ann reads Acme
    Then the answer shows:
      | workspace.workspaceId       | id of Acme              |
      | workspace.app               | this app                |
      | workspace.kind              | sys.Workspace           |
      | workspace.status            | WORKSPACE_STATUS_ACTIVE |
      | workspace.ownerKind         | sys.ChildWorkspace      |
      | workspace.ownerWorkspaceId  | id of ann's profile     |
      | workspace.root              | ann                     |
      | workspace.initCompletedAt   | something               |
      | workspace.audit.createdBy   | ann                     |
      | workspace.audit.createdById | id of ann's profile     |
      | data.city                   | Oslo                    |

  Scenario: A record says who changed it last
    Given ann creates the workspace Acme
    When System sets the data of Acme to {"city": "Bergen"}
    Then the answer shows:
      | workspace.audit.createdBy | ann       |
      | workspace.audit.updatedBy | system    |
      | workspace.audit.updatedAt | something |
      | data.city                 | Bergen    |

  Scenario: A user's profile is owned by the login and holds the name
    When anyone signs up as cat, named "Cat" "Olsen"
    And anyone signs in as cat
    And cat reads cat's profile
    Then the answer shows:
      | workspace.kind      | sys.UserProfile |
      | workspace.ownerKind | sys.Login       |
      | data.firstName      | Cat             |
      | data.lastName       | Olsen           |

  Scenario: A device has a profile too
    When System creates the device till without a password
    And System issues a token for till
    And till reads till's profile
    Then the answer shows:
      | workspace.kind | sys.DeviceProfile |

  Scenario: Every app has a platform workspace, whose root is System
    When System reads the platform
    Then the answer shows:
      | workspace.kind      | sys.Platform |
      | workspace.root      | system       |
      | workspace.ownerKind |              |
    And ann cannot read the platform: WORKSPACE_NOT_FOUND
    And System can create the workspace Shared in the platform for the root ann

  Scenario: Registries are app workspaces, which only System sees
    When System reads a registry
    Then the answer shows:
      | workspace.kind | sys.AppWorkspace |
    And ann cannot read a registry: WORKSPACE_NOT_FOUND

  Scenario: Workspaces nest 32 deep
    Given ann has nested 32 workspaces, down to Deepest
    Then ann cannot create the workspace More in Deepest: TOO_LARGE saying "32"

  Scenario: Rights do not flow from parent to child
    Given ann creates the workspace Acme
    And ann adds bob to Acme as admin
    When bob creates the workspace Sales in Acme
    Then ann has level 0 in Sales
    And ann cannot read Sales: WORKSPACE_NOT_FOUND

  Scenario: An id is never issued twice
    Given ann creates the workspace First
    And ann destroys First
    When ann creates the workspace Second
    Then First and Second have different ids

  Scenario: System passes every level check, and is bound by the invariants
    Given ann creates the workspace Acme
    Then System can create the item "Note" in Acme
    But System cannot remove ann from Acme: ROOT_IS_FIXED
    And System can add bob to Acme as guest for 1 hour
    And System can grant bob level 64 in Acme
    And bob has level 16 in Acme
