Feature: Creating a workspace

  Background:
    Given the logins ann and bob
    And the app is declared as:
      """
      kinds:
        - name: bistro.Restaurant
          schema: {type: object, required: [city], properties: {city: {type: string}}}
          templates:
            - name: starter
              groups: [{name: Waiters, level: 32}]
              items: [{name: Rota}, {name: "Menu of ${owner}", data: {by: ["${owner}"], price: "$${price}"}}]
      """

  Scenario: The call can return before there is an id
    When ann starts creating the workspace Acme
    Then the answer shows:
      | child.workspaceId | 0 |
    When ann waits for the workspace Acme
    Then the memberships of ann's profile are: Acme as root
    And System can inspect Acme
    And the answer shows:
      | idRecord.workspaceId      | id of Acme          |
      | idRecord.ownerWorkspaceId | id of ann's profile |

  Scenario: A new workspace has its root, Administrators and an ACL
    When ann creates the workspace Acme
    Then the members of Acme are: ann (root)
    And the groups of Acme are: Administrators
    And the grants of Acme are: members 16, Administrators 127, platform 127

  Scenario: A template brings groups and items
    When ann creates the workspace Luigi of the kind "bistro.Restaurant" with the data {"city": "Rome"} from the template "starter" for the owner "Luigi"
    Then the items of Luigi are: Rota, Menu of Luigi
    And the grants of Luigi are: members 16, Administrators 127, platform 127, Waiters 32
    And ann can list the items of Luigi
    And the answer shows:
      | items.1.data.by.0  | Luigi    |
      | items.1.data.price | ${price} |

  Scenario: Data that fails the schema is a createError, and later a refusal
    When ann creates the workspace Luigi of the kind "bistro.Restaurant" with the data {"city": 7}
    Then the answer shows:
      | child.errorReason | INIT_DATA_INVALID |
      | child.error       | …city…            |
    And System can read Luigi
    And the answer shows:
      | workspace.status      | WORKSPACE_STATUS_FAILED |
      | workspace.createError | something               |
      | workspace.initError   |                         |
    And ann cannot read Luigi: WORKSPACE_NOT_ACTIVE
    And the memberships of ann's profile are: none
    When System regenerates Luigi with the data {"city": "Rome"}
    Then ann cannot set the data of Luigi to {}: INVALID_FIELD saying "city"
    But ann can set the data of Luigi to {"city": "Milan"}

  Scenario Outline: A template that cannot be applied is an initError, and leaves nothing
    When ann creates the workspace Luigi of the kind "bistro.Restaurant" with the data {"city": "Rome"} from the template <template>
    Then the answer shows:
      | child.errorReason | TEMPLATE_FAILED |
      | child.error       | …<cause>…       |
    And the items of Luigi are: none
    And the groups of Luigi are: none

    Examples:
      | template                            | cause          |
      | "dessert"                           | dessert        |
      | "starter"                           | owner          |
      | "starter" for the owner "[255 × a]" | at most 255    |

  Scenario: System regenerates a failed workspace under the same id
    Given ann creates the workspace Luigi of the kind "bistro.Restaurant" with the data {"city": "Rome"} from the template "starter"
    Then ann cannot regenerate Luigi: SYSTEM_ONLY
    When System regenerates Luigi
    Then the answer shows:
      | workspace.status | WORKSPACE_STATUS_FAILED |
    When System regenerates Luigi for the owner "Luigi"
    And ann waits for the workspace Luigi
    Then the answer shows:
      | child.workspaceId | id of Luigi |
      | child.error       |             |
    And the items of Luigi are: Rota, Menu of Luigi
    And the memberships of ann's profile are: Luigi as root
    And System cannot regenerate Luigi: WRONG_STATUS

  Scenario: Creating in another parent needs 112 there, and the creator is the root
    Given ann creates the workspace Acme
    And ann grants bob level 111 in Acme
    Then bob cannot create the workspace Sales in Acme: LEVEL_TOO_LOW
    When ann grants bob level 112 in Acme
    And bob creates the workspace Sales in Acme
    Then the members of Sales are: bob (root)

  Scenario: System must name a root, whose profile is then the parent
    Then System cannot create the workspace Acme: INVALID_FIELD saying "root"
    And System cannot create the workspace Acme for the root nobody: LOGIN_NOT_FOUND
    And ann cannot create the workspace Acme for the root bob: SYSTEM_ONLY
    When System creates the workspace Acme for the root bob
    Then the children of bob's profile are: Acme

  Scenario: An unknown kind is refused at once
    Then ann cannot create the workspace Acme of the kind "bistro.Bar": INVALID_FIELD saying "kind"
    And ann cannot create the workspace Acme of the kind "sys.Platform": INVALID_FIELD saying "kind"
    And the children of ann's profile are: none

  Scenario: A name has up to 255 characters, and is unique in its parent in any case, active or not
    Given ann creates the workspace Acme
    And ann deactivates Acme
    Then ann cannot create the workspace " ACME ": NAME_TAKEN
    And ann cannot create the workspace "[256 × 語]": INVALID_FIELD saying "name"
    And ann cannot create the workspace "a[U+0009]b": INVALID_FIELD saying "control"
    But ann can create the workspace "[255 × 語]"
    And bob can create the workspace Acme
